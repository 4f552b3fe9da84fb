package sandbox

import (
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// leadSession runs a program on this session's terminal, and lets the jobs that it leaves live on.
//
// When a session's leader ends, the kernel hangs up the terminal's foreground process group, which under
// `sh -c 'job &'` holds the job. So this process is the leader, and hands the foreground to an empty group first.
func leadSession(path string, argv []string) (status int, err error) {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals,
		syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGUSR1, syscall.SIGUSR2)
	program := &exec.Cmd{Path: path, Args: argv, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	if err := program.Start(); err != nil {
		return 0, err
	}
	go func() {
		for s := range signals {
			// Signals come to the whole group, which a shell with job control leaves.
			if group, err := syscall.Getpgid(program.Process.Pid); err == nil && group != os.Getpid() {
				_ = program.Process.Signal(s)
			}
		}
	}()
	_ = program.Wait() // ProcessState has the result
	empty := exec.Command("/bin/sh", "-c", ":")
	empty.SysProcAttr = &syscall.SysProcAttr{Foreground: true, Ctty: 0}
	_ = empty.Run() // if not, the jobs end as they would under ssh
	return ExitStatus(program.ProcessState.Sys().(syscall.WaitStatus)), nil
}
