package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/emu/scenario"
)

const maxUpdateFile = 4 << 20

// An updateFile states an update problem, with aircraft by name. docs/updates.md describes it.
type updateFile struct {
	Rate  string
	Links []struct {
		Between []string
		Rate    string
		Down    bool
	}
	Flows []struct {
		Name, Rate       string
		Priority         int
		Old, New         updateSplit
		Spare, Waypoints [][]string
	}

	names []string
	rates map[[2]int]float64
}

// An updateSplit is written as one path, or as a list of paths with their shares.
type updateSplit []struct {
	Path  []string
	Share float64
}

func (s *updateSplit) UnmarshalYAML(decode func(any) error) error {
	var path []string
	if decode(&path) == nil && len(path) > 0 {
		*s = updateSplit{{path, 1}}
		return nil
	}
	type plain updateSplit
	return decode((*plain)(s))
}

func readUpdateFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(unicode.UTF8.NewDecoder())), maxUpdateFile+1))
	if len(text) > maxUpdateFile {
		err = fmt.Errorf("%s is over the limit of %d bytes", path, maxUpdateFile)
	}
	return bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), err
}

// inUsersWords gives the first of the decoder's complaints, without Go's types.
func inUsersWords(err error) string {
	var mistakes *yaml.TypeError
	if !errors.As(err, &mistakes) {
		return strings.TrimPrefix(err.Error(), "yaml: ")
	}
	line, mistake, _ := strings.Cut(mistakes.Errors[0], ": ")
	if key, _, unknown := strings.Cut(strings.TrimPrefix(mistake, "field "), " not found in type "); unknown {
		return fmt.Sprintf("%s: unknown field %q", line, key)
	}
	if strings.HasPrefix(mistake, "cannot unmarshal") {
		mistake = "this kind of value does not belong here"
	}
	return line + ": " + mistake
}

// parseUpdate gives the problem, and the name of each aircraft in it.
func parseUpdate(text []byte) (problem update.Problem, names []string, _ error) {
	file := updateFile{rates: map[[2]int]float64{}}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(&file); err != nil && !errors.Is(err, io.EOF) {
		return problem, nil, fmt.Errorf("%s; 'airbed update --example' prints a file to start from", inUsersWords(err))
	}
	if len(file.Flows) == 0 {
		return problem, nil, errors.New("it has no flows; 'airbed update --example' prints a file to start from")
	}
	for i, l := range file.Links {
		ends := file.indexes(l.Between)
		rate, err := scenario.ParseRate(cmp.Or(l.Rate, file.Rate))
		switch {
		case len(ends) != 2 || ends[0] == ends[1]:
			return problem, nil, fmt.Errorf("links[%d].between: name two aircraft", i)
		case l.Down:
			rate = 0
		case err != nil || rate == 0:
			return problem, nil, fmt.Errorf("links[%d].rate: give a rate such as 10Mbit, here or at the top", i)
		}
		file.rates[[2]int{ends[0], ends[1]}], file.rates[[2]int{ends[1], ends[0]}] = float64(rate), float64(rate)
	}
	for i := range file.Flows {
		flow, err := file.flow(i)
		if err != nil {
			return problem, nil, fmt.Errorf("flows[%d].%w", i, err)
		}
		problem.Flows = append(problem.Flows, flow)
	}
	for _, ends := range slices.SortedFunc(maps.Keys(file.rates), func(a, b [2]int) int { return slices.Compare(a[:], b[:]) }) {
		if rate := file.rates[ends]; rate > 0 {
			problem.Links = append(problem.Links, update.Link{From: ends[0], To: ends[1], Rate: rate})
		}
	}
	return problem, file.names, nil
}

func (u *updateFile) indexes(names []string) (nodes []int) {
	for _, name := range names {
		if !slices.Contains(u.names, name) {
			u.names = append(u.names, name)
		}
		nodes = append(nodes, slices.Index(u.names, name))
	}
	return nodes
}

func (u *updateFile) flow(i int) (update.Flow, error) {
	f := u.Flows[i]
	rate, err := scenario.ParseRate(f.Rate)
	flow := update.Flow{Name: cmp.Or(f.Name, fmt.Sprint("f", i+1)), Rate: float64(rate), Priority: f.Priority}
	switch {
	case err != nil:
		return flow, fmt.Errorf("rate: %w", err)
	case f.Priority < 0 || f.Priority > 7:
		return flow, fmt.Errorf("priority: %d is outside 0..7", f.Priority)
	case len(f.Old)+len(f.New) == 0:
		return flow, errors.New("old: give the flow's path, such as [a, b, c]")
	}
	if f.New == nil {
		f.New = f.Old
	}
	ends := slices.Concat(f.Old, f.New)[0].Path
	if flow.Old, err = u.split(f.Old, ends, true); err != nil {
		return flow, fmt.Errorf("old: %w", err)
	}
	if flow.New, err = u.split(f.New, ends, false); err != nil {
		return flow, fmt.Errorf("new: %w", err)
	}
	for _, names := range f.Spare {
		nodes, err := u.path(names, ends, true)
		if err != nil {
			return flow, fmt.Errorf("spare: %w", err)
		}
		flow.Spare = append(flow.Spare, nodes)
	}
	for _, run := range f.Waypoints {
		if len(run) == 0 || slices.ContainsFunc(run, func(name string) bool { return !slices.Contains(u.names, name) }) {
			return flow, fmt.Errorf("waypoints: %v is not a run of aircraft that are on a link or a path", run)
		}
		flow.Waypoints = append(flow.Waypoints, u.indexes(run))
	}
	return flow, nil
}

// split gives old paths a tag each, as a scheme that keeps rules at every hop would have left them.
func (u *updateFile) split(split updateSplit, ends []string, old bool) (paths []update.Path, _ error) {
	total := 0.0
	for k, s := range split {
		nodes, err := u.path(s.Path, ends, old)
		if err != nil {
			return nil, err
		}
		if !(s.Share > 0) || slices.ContainsFunc(paths, func(p update.Path) bool { return slices.Equal(p.Nodes, nodes) }) {
			return nil, fmt.Errorf("%v must be given once, with a share above 0", s.Path)
		}
		if paths, total = append(paths, update.Path{Nodes: nodes, Share: s.Share}), total+s.Share; old {
			paths[k].Tag = k + 1
		}
	}
	if len(paths) > 0 && math.Abs(total-1) > 0.011 {
		return nil, fmt.Errorf("the shares sum to %g, not 1", total)
	}
	for k := range paths {
		paths[k].Share /= total
	}
	return paths, nil
}

func (u *updateFile) path(names, ends []string, mayBeBroken bool) ([]int, error) {
	if len(names) < 2 || len(slices.Compact(slices.Sorted(slices.Values(names)))) < len(names) {
		return nil, fmt.Errorf("%v must have two or more aircraft, and none twice", names)
	}
	if names[0] != ends[0] || names[len(names)-1] != ends[len(ends)-1] {
		return nil, fmt.Errorf("%v must lead from %s to %s, as the flow's first path does", names, ends[0], ends[len(ends)-1])
	}
	nodes := u.indexes(names)
	for k := 1; k < len(nodes); k++ {
		link := [2]int(nodes[k-1:])
		if _, listed := u.rates[link]; !listed {
			rate, err := scenario.ParseRate(u.Rate)
			if err != nil || rate == 0 {
				return nil, fmt.Errorf("the link from %s to %s has no rate; list it under links, or give a rate such as 10Mbit at the top", names[k-1], names[k])
			}
			u.rates[link] = float64(rate)
		}
		if u.rates[link] == 0 && !mayBeBroken {
			return nil, fmt.Errorf("the link from %s to %s is down", names[k-1], names[k])
		}
	}
	return nodes, nil
}
