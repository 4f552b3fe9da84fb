package classify

import (
	"fmt"
	"math"

	"golang.org/x/net/bpf"
)

// next is the target of a jump that goes on to the following instruction.
const next = ""

// A program is instructions whose jumps name labels.
type program struct {
	code   []bpf.Instruction
	labels map[string]int
	jumps  []jump
}

type jump struct {
	at      int
	test    bpf.JumpTest
	value   uint32
	yes, no string
}

func alu(op bpf.ALUOp, value uint32) bpf.Instruction { return bpf.ALUOpConstant{Op: op, Val: value} }

func (p *program) add(code ...bpf.Instruction) { p.code = append(p.code, code...) }

func (p *program) label(name string) {
	if p.labels == nil {
		p.labels = map[string]int{}
	}
	p.labels[name] = len(p.code)
}

func (p *program) jump(test bpf.JumpTest, value uint32, yes, no string) {
	p.jumps = append(p.jumps, jump{len(p.code), test, value, yes, no})
	p.add(nil)
}

func (p *program) result(label string, value uint32) {
	p.label(label)
	p.add(bpf.RetConstant{Val: value})
}

// assemble panics on a mistake, since no input changes the shape of a program.
func (p *program) assemble() []bpf.RawInstruction {
	for _, j := range p.jumps {
		p.code[j.at] = bpf.JumpIf{Cond: j.test, Val: j.value, SkipTrue: p.skip(j.at, j.yes), SkipFalse: p.skip(j.at, j.no)}
	}
	raw, err := bpf.Assemble(p.code)
	if err != nil {
		panic(err)
	}
	return raw
}

func (p *program) skip(from int, label string) uint8 {
	if label == next {
		return 0
	}
	skip := p.labels[label] - from - 1
	if skip < 0 || skip > math.MaxUint8 {
		panic(fmt.Sprintf("instruction %d cannot jump to %q", from, label))
	}
	return uint8(skip)
}
