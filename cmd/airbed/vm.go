package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/vm"
)

func init() { register(vmCommand) }

func vmCommand() *cobra.Command {
	var writable []string
	c := &cobra.Command{
		Use:     "vm [-- CMD...]",
		GroupID: groupHost,
		Short:   "Run a command or a shell on a stock kernel, with netem and MPLS",
		Long: `Boot the distribution's stock kernel in QEMU and run a command, or a shell, as its root.

The guest sees this machine's files and programs, and has no network. What it writes in the
working folder and in --writable folders is kept; all else is thrown away. The first use fetches
the kernel with apt, which takes no root.

AIRBED_VM_CPUS and AIRBED_VM_MEMORY (in MiB) size the machine, here and for 'run --vm'.
AIRBED_VM_ACCEL is auto, kvm or tcg. Under auto, a guest that does not start on KVM is booted
again without it.`,
		Example: `  airbed vm
  airbed vm -- airbed doctor
  airbed vm -- sh -c 'airbed up chain.yaml && airbed exec b -- ip -M route'`,
		RunE: func(c *cobra.Command, args []string) error { return commandInVM(c, args, writable) },
	}
	c.Flags().SetInterspersed(false)
	c.Flags().StringArrayVar(&writable, "writable", nil, "keep what the guest writes in `DIR` too (repeatable)")
	_ = c.MarkFlagDirname("writable")
	return c
}

// runInVM runs airbed with the given arguments on the stock kernel. A missing writable folder is made first.
func runInVM(c *cobra.Command, airbedArgs []string, writable ...string) error {
	return commandInVM(c, append([]string{"airbed"}, airbedArgs...), writable)
}

func commandInVM(c *cobra.Command, command, writable []string) error {
	if os.Getenv("AIRBED_IN_VM") != "" {
		return badInput(errors.New("this is the virtual machine already; run the command without 'vm' or --vm"))
	}
	cpus, badCPUs := vmSize("AIRBED_VM_CPUS", "processors", 1, 255)
	memory, badMemory := vmSize("AIRBED_VM_MEMORY", "MiB", 512, 1<<20)
	if err := errors.Join(badCPUs, badMemory); err != nil {
		return badInput(err)
	}
	// Ctrl-C must not stop the machine: Run hands it to the command.
	status, err := vm.Run(context.WithoutCancel(c.Context()), vm.Options{
		Command: command, Writable: writable, CPUs: cpus, MemoryMiB: memory,
		Stdin: c.InOrStdin(), Stdout: c.OutOrStdout(), Stderr: c.ErrOrStderr(), Progress: c.ErrOrStderr(),
	})
	if errors.Is(err, os.ErrInvalid) {
		return badInput(err)
	}
	if status != 0 {
		return &exitError{status: status}
	}
	return err
}

// vmSize reads a number from the environment, and gives 0 if it is not set.
func vmSize(variable, unit string, least, most int) (int, error) {
	text := os.Getenv(variable)
	if text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%s is %q; give a whole number of %s from %d to %d", variable, text, unit, least, most)
	}
	return n, nil
}
