// Package lp solves linear programs with COIN-OR's clp.
package lp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Program minimises the cost of its variables, none of which is negative.
type Program struct {
	columns [][]entry
	costs   []float64
	most    []float64 // of each variable
	senses  []byte
	bounds  []float64
}

type entry struct {
	row    int
	factor float64
}

// A Sum holds the factor of each variable in it.
type Sum map[int]float64

// Variable adds one, and gives its index.
func (p *Program) Variable(cost float64) int { return p.Bounded(cost, math.Inf(1)) }

// Bounded adds a variable with an upper bound, which costs the solver far less than a row.
func (p *Program) Bounded(cost, most float64) int {
	p.columns, p.costs, p.most = append(p.columns, nil), append(p.costs, cost), append(p.most, most)
	return len(p.costs) - 1
}

// AtMost bounds a sum from above.
func (p *Program) AtMost(sum Sum, bound float64) { p.row('L', sum, bound) }

// Equal fixes a sum.
func (p *Program) Equal(sum Sum, value float64) { p.row('E', sum, value) }

func (p *Program) row(sense byte, sum Sum, bound float64) {
	for variable, factor := range sum {
		p.columns[variable] = append(p.columns[variable], entry{len(p.senses), factor})
	}
	p.senses, p.bounds = append(p.senses, sense), append(p.bounds, bound)
}

// mps writes the program in free MPS form.
func (p *Program) mps() []byte {
	text := []byte("NAME update FREE\nROWS\n N cost\n")
	for row, sense := range p.senses {
		text = fmt.Appendf(text, " %c r%d\n", sense, row)
	}
	text = append(text, "COLUMNS\n"...)
	for variable, column := range p.columns {
		text = fmt.Appendf(text, " x%d cost %.12g\n", variable, p.costs[variable])
		for _, e := range column {
			text = fmt.Appendf(text, " x%d r%d %.12g\n", variable, e.row, e.factor)
		}
	}
	text = append(text, "RHS\n"...)
	for row, bound := range p.bounds {
		text = fmt.Appendf(text, " rhs r%d %.12g\n", row, bound)
	}
	text = append(text, "BOUNDS\n"...)
	for variable, most := range p.most {
		if !math.IsInf(most, 1) {
			text = fmt.Appendf(text, " UP most x%d %.12g\n", variable, most)
		}
	}
	return append(text, "ENDATA\n"...)
}

// method starts the simplex method of a large program from a near optimum, which clp's
// "idiot" crash finds. That is several times quicker there, and ends at an exact optimum too.
func (p *Program) method() []string {
	const large = 3000 // rows
	if len(p.senses) > large {
		return []string{"-idiot", "60", "-primalsimplex"}
	}
	return []string{"-dualsimplex"}
}

// Solve gives the value of each variable at an optimum.
func (p *Program) Solve(ctx context.Context) ([]float64, error) {
	dir, err := os.MkdirTemp("", "airbed-lp-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	if err := os.WriteFile(filepath.Join(dir, "program.mps"), p.mps(), 0o600); err != nil {
		return nil, err
	}
	clp := exec.CommandContext(ctx, "clp",
		slices.Concat([]string{"program.mps"}, p.method(), []string{"-solution", "solution"})...)
	clp.Dir = dir
	clp.WaitDelay = 200 * time.Millisecond // if clp is a wrapper script, its child may hold the output open
	said, err := clp.CombinedOutput()
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errors.New("this scheme solves linear programs with clp, which is not in the PATH; " +
			"install the package coinor-clp")
	}
	solution, missing := os.ReadFile(filepath.Join(dir, "solution"))
	if err := errors.Join(ctx.Err(), err, missing); err != nil {
		return nil, fmt.Errorf("run clp: %w: %s", err, bytes.TrimSpace(said[max(0, len(said)-300):]))
	}
	return p.parse(string(solution))
}

// parse reads a status line, and then "index name value cost" for each variable that is not 0.
func (p *Program) parse(solution string) ([]float64, error) {
	status, rest, _ := strings.Cut(solution, "\n")
	if !strings.Contains(strings.ToLower(status), "optimal") {
		return nil, fmt.Errorf("clp found no optimum: %s", strings.TrimSpace(status))
	}
	values := make([]float64, len(p.costs))
	for line := range strings.Lines(rest) {
		fields := strings.Fields(strings.TrimPrefix(strings.TrimSpace(line), "**"))
		if len(fields) < 3 || !strings.HasPrefix(fields[1], "x") {
			continue
		}
		variable, err := strconv.Atoi(fields[1][1:])
		if err == nil && variable >= 0 && variable < len(values) {
			if values[variable], err = strconv.ParseFloat(fields[2], 64); err == nil {
				continue
			}
		}
		return nil, fmt.Errorf("cannot read this line of clp's solution: %q", line)
	}
	return values, nil
}
