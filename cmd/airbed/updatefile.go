package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/strict"
)

const maxUpdateFile = 4 << 20

// An updateFile states an update problem, with aircraft by name. docs/how-it-works/updates.md describes it.
type updateFile struct {
	Rate  scenario.Rate `yaml:"rate"`
	Links []struct {
		Between []string       `yaml:"between" required:"true"`
		Rate    *scenario.Rate `yaml:"rate"`
		Down    bool           `yaml:"down"`
	} `yaml:"links"`
	Flows []struct {
		Name      string        `yaml:"name"`
		Rate      scenario.Rate `yaml:"rate" required:"true"`
		Priority  int           `yaml:"priority" min:"0" max:"7"`
		Old       updateSplit   `yaml:"old"`
		New       updateSplit   `yaml:"new"`
		Spare     [][]string    `yaml:"spare"`
		Waypoints [][]string    `yaml:"waypoints"`
	} `yaml:"flows"`

	places strict.Places
	names  []string
	index  map[string]int // in names
	rates  map[[2]int]float64
}

// An updateSplit is written as one path, or as a list of paths with their shares.
type updateSplit []struct {
	Path  []string `yaml:"path" required:"true"`
	Share float64  `yaml:"share" required:"true"`
}

// LongForm gives one path the whole share.
func (*updateSplit) LongForm(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.SequenceNode &&
		(len(n.Content) == 0 || cmp.Or(n.Content[0].Alias, n.Content[0]).Kind != yaml.ScalarNode) ||
		n.Kind == yaml.MappingNode {
		return n
	}
	node := func(kind yaml.Kind, value string, content ...*yaml.Node) *yaml.Node {
		return &yaml.Node{Kind: kind, Value: value, Content: content, Line: n.Line, Column: n.Column}
	}
	word := func(text string) *yaml.Node { return node(yaml.ScalarNode, text) }
	return node(yaml.SequenceNode, "", node(yaml.MappingNode, "", word("path"), n, word("share"), word("1")))
}

func decodeUpdate(source string, text []byte) (*updateFile, error) {
	if len(text) > maxUpdateFile {
		return nil, fmt.Errorf("%s: an update file may hold %d MiB; is this the right file?", source, maxUpdateFile>>20)
	}
	file := &updateFile{index: map[string]int{}, rates: map[[2]int]float64{}}
	var err error
	file.places, err = strict.Decode(source, text, file)
	if errors.Is(err, strict.ErrNotMapping) || err == nil && len(file.Flows) == 0 {
		return nil, fmt.Errorf("%s: it has no flows; 'airbed update --example' prints a file to start from", source)
	} else if err != nil {
		return nil, err
	}
	return file, strict.Check(file, file.places, nil)
}

// parseUpdate gives the problem, and the name of each aircraft in it.
func parseUpdate(source string, text []byte) (problem update.Problem, names []string, _ error) {
	file, err := decodeUpdate(source, text)
	if err != nil {
		return problem, nil, err
	}
	for i, l := range file.Links {
		link, ends, rate := strict.Item("links", i), file.indexes(l.Between), *cmp.Or(l.Rate, &file.Rate)
		switch {
		case len(ends) != 2 || ends[0] == ends[1]:
			return problem, nil, file.places.Errorf(link+".between", "name two aircraft")
		case l.Down:
			rate = 0
		case rate == 0:
			return problem, nil, file.places.Errorf(link+".rate", "give a rate such as 10Mbit, here or at the top")
		}
		file.rates[[2]int{ends[0], ends[1]}], file.rates[[2]int{ends[1], ends[0]}] = float64(rate), float64(rate)
	}
	for i := range file.Flows {
		flow, err := file.flow(i)
		if err != nil {
			return problem, nil, err
		}
		problem.Flows = append(problem.Flows, flow)
	}
	byEnds := func(a, b [2]int) int { return slices.Compare(a[:], b[:]) }
	for _, ends := range slices.SortedFunc(maps.Keys(file.rates), byEnds) {
		if rate := file.rates[ends]; rate > 0 {
			problem.Links = append(problem.Links, update.Link{From: ends[0], To: ends[1], Rate: rate})
		}
	}
	return problem, file.names, nil
}

func (u *updateFile) knows(name string) bool {
	_, known := u.index[name]
	return known
}

func (u *updateFile) indexes(names []string) (nodes []int) {
	for _, name := range names {
		if !u.knows(name) {
			u.index[name], u.names = len(u.names), append(u.names, name)
		}
		nodes = append(nodes, u.index[name])
	}
	return nodes
}

func (u *updateFile) flow(i int) (_ update.Flow, err error) {
	f, at := u.Flows[i], strict.Item("flows", i)
	flow := update.Flow{Name: cmp.Or(f.Name, fmt.Sprint("f", i+1)), Rate: float64(f.Rate), Priority: f.Priority}
	if len(f.Old)+len(f.New) == 0 {
		return flow, u.places.Errorf(at+".old", "give the flow's path, such as [a, b, c]")
	}
	if f.New == nil {
		f.New = f.Old
	}
	ends := slices.Concat(f.Old, f.New)[0].Path
	if flow.Old, err = u.split(f.Old, ends, true); err != nil {
		return flow, u.places.Errorf(at+".old", "%w", err)
	}
	if flow.New, err = u.split(f.New, ends, false); err != nil {
		return flow, u.places.Errorf(at+".new", "%w", err)
	}
	for _, names := range f.Spare {
		nodes, err := u.path(names, ends, true)
		if err != nil {
			return flow, u.places.Errorf(at+".spare", "%w", err)
		}
		flow.Spare = append(flow.Spare, nodes)
	}
	for _, run := range f.Waypoints {
		if len(run) == 0 || slices.ContainsFunc(run, func(name string) bool { return !u.knows(name) }) {
			return flow, u.places.Errorf(at+".waypoints", "%v is not a run of aircraft that are on a link or a path", run)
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
		return nil, fmt.Errorf("%v must lead from %s to %s, as the flow's first path does",
			names, ends[0], ends[len(ends)-1])
	}
	nodes := u.indexes(names)
	for k := 1; k < len(nodes); k++ {
		link := [2]int(nodes[k-1:])
		if _, listed := u.rates[link]; !listed {
			if u.Rate == 0 {
				return nil, fmt.Errorf("the link from %s to %s has no rate; list it under links, "+
					"or give a rate such as 10Mbit at the top", names[k-1], names[k])
			}
			u.rates[link] = float64(u.Rate)
		}
		if u.rates[link] == 0 && !mayBeBroken {
			return nil, fmt.Errorf("the link from %s to %s is down", names[k-1], names[k])
		}
	}
	return nodes, nil
}
