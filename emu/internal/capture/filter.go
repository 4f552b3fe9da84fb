package capture

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"golang.org/x/net/bpf"
)

// Compile turns a pcap-filter(7) expression into a program. It asks tcpdump,
// since only libpcap knows the whole language and a static binary cannot link it.
func Compile(ctx context.Context, expression string) ([]bpf.RawInstruction, error) {
	// Reading an empty capture of Ethernet needs no privilege, where naming an interface would.
	emptyCapture := []byte{0xd4, 0xc3, 0xb2, 0xa1, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff, 0, 0, 1, 0, 0, 0}
	cmd := exec.CommandContext(ctx, "tcpdump", "-r", "-", "-ddd", "--", expression)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(emptyCapture), &stderr
	listing, err := cmd.Output()
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("a capture filter needs tcpdump: apt-get install tcpdump")
	} else if err != nil {
		lines := strings.Split(strings.TrimSpace(stderr.String()), "\n")
		reason := strings.TrimPrefix(lines[len(lines)-1], "tcpdump: ")
		return nil, fmt.Errorf("filter %q: %s; see 'man pcap-filter'", expression, reason)
	}
	var program []bpf.RawInstruction
	for _, line := range strings.Split(strings.TrimSpace(string(listing)), "\n")[1:] {
		var i bpf.RawInstruction
		if _, err := fmt.Sscan(line, &i.Op, &i.Jt, &i.Jf, &i.K); err != nil {
			return nil, fmt.Errorf("read tcpdump's program at %q: %w", line, err)
		}
		program = append(program, i)
	}
	return program, nil
}

// A Filter picks frames. It sees them with their labels taken off, so that "udp"
// finds labelled packets too, unless it asks about labels itself.
type Filter struct {
	vm         *bpf.VM
	seesLabels bool
	unlabelled []byte
}

const (
	etherHeader = 14
	etherMPLS   = 0x8847
)

// NewFilter runs a program from Compile.
func NewFilter(program []bpf.RawInstruction) (*Filter, error) {
	instructions, _ := bpf.Disassemble(program)
	vm, err := bpf.NewVM(instructions)
	if err != nil {
		return nil, fmt.Errorf("load the filter: %w", err)
	}
	f := &Filter{vm: vm}
	for _, i := range instructions {
		if jump, ok := i.(bpf.JumpIf); ok && jump.Val == etherMPLS {
			f.seesLabels = true
		}
	}
	return f, nil
}

func (f *Filter) matches(data []byte) bool {
	if f == nil {
		return true
	}
	if at := afterLabels(data); !f.seesLabels && at > etherHeader {
		f.unlabelled = append(append(append(f.unlabelled[:0], data[:12]...), 0x08, 0x00), data[at:]...)
		data = f.unlabelled
	}
	kept, err := f.vm.Run(data)
	return err == nil && kept > 0
}

// afterLabels is where a frame's Ethernet header and labels end, or 0 if the frame ends first.
func afterLabels(data []byte) int {
	if len(data) < etherHeader {
		return 0
	}
	if binary.BigEndian.Uint16(data[12:]) != etherMPLS {
		return etherHeader
	}
	for at := etherHeader; at+4 <= len(data); at += 4 {
		if data[at+2]&1 != 0 {
			return at + 4
		}
	}
	return 0
}
