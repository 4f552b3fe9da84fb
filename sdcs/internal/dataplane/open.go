package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Names lists the implementations, most preferred first.
var Names = []string{"mpls", "ebpf", "user"}

// A backend holds the entries of one implementation. It gets only entries
// that are checked and in normal form. Dropping an absent entry is no error.
type backend interface {
	setRoute(netip.Prefix, []NextHop) error
	setLabel(uint32, []NextHop) error
	setPolicy(onboard.Match, []NextHop) error
	dropRoute(netip.Prefix) error
	dropLabel(uint32) error
	dropPolicy(onboard.Match) error
	// inherited lists what an earlier switch left.
	inherited() (keys, error)
	// freeUnused frees what no entry uses any more. After a whole change, that includes an earlier switch's.
	freeUnused(whole bool) error
	close() error
}

type keys struct {
	routes   []netip.Prefix
	labels   []uint32
	policies []onboard.Match
}

// Open takes over the forwarding tables of the caller's network namespace.
// What an earlier switch left keeps working until a Change replaces it, and
// Close leaves it in place for the next. The Plane is safe for any goroutine.
func Open(clk clock.Clock, name string, cfg onboard.Config) (Plane, error) {
	if !(cfg.Drop >= 0 && cfg.Drop <= 1) {
		return nil, fmt.Errorf("the share of packets to drop is %v; it must be from 0 to 1", cfg.Drop)
	}
	var open func(*host) (backend, error)
	switch name {
	case "mpls":
		open = openMPLS
	case "ebpf":
		open = openEBPF
	case "user":
		open = openUser
	default:
		return nil, fmt.Errorf("there is no data plane %q; choose from %v", name, Names)
	}
	p, err := newPlane(clk, cfg, open)
	if err != nil {
		return nil, fmt.Errorf("open the %s data plane: %w", name, err)
	}
	return p, nil
}

type plane struct {
	mu       sync.Mutex
	host     *host
	backend  backend
	routes   table[netip.Prefix]
	labels   table[uint32]
	policies table[onboard.Match]
}

func newPlane(clk clock.Clock, cfg onboard.Config, open func(*host) (backend, error)) (*plane, error) {
	h, err := openHost(clk, cfg)
	if err != nil {
		return nil, err
	}
	b, err := open(h)
	if err != nil {
		h.netlink.Close()
		return nil, err
	}
	p := &plane{host: h, backend: b}
	left, err := b.inherited()
	if err != nil {
		p.Close()
		return nil, fmt.Errorf("list the entries of an earlier switch: %w", err)
	}
	p.routes = newTable("route", b.setRoute, b.dropRoute, left.routes)
	p.labels = newTable("label", b.setLabel, b.dropLabel, left.labels)
	p.policies = newTable("policy", b.setPolicy, b.dropPolicy, left.policies)
	return p, nil
}

// Apply refuses a malformed change outright. Where the kernel refuses an
// entry, the others still take effect.
func (p *plane) Apply(c Change) error {
	want, err := normalize(c, len(p.host.beams))
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.backend == nil {
		return errors.New("the data plane is closed")
	}
	return errors.Join(
		p.labels.setAll(want.labels),
		p.routes.setAll(want.routes),
		p.policies.setAll(want.policies),
		p.policies.dropAll(c.DropPolicies, c.Whole, want.policies),
		p.routes.dropAll(want.dropRoutes, c.Whole, want.routes),
		p.labels.dropAll(c.DropLabels, c.Whole, want.labels),
		p.backend.freeUnused(c.Whole),
	)
}

func (p *plane) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.backend == nil {
		return nil
	}
	err := p.backend.close()
	p.backend = nil
	p.host.netlink.Close()
	return err
}

// A table remembers what a backend holds, so that an entry which does not
// change costs nothing and a policy keeps its place in its round.
type table[K comparable] struct {
	kind string
	set  func(K, []NextHop) error
	drop func(K) error
	held map[K]heldEntry
}

type heldEntry struct {
	via   []NextHop
	known bool // false when inherited, or after an error
}

func newTable[K comparable](kind string, set func(K, []NextHop) error, drop func(K) error, inherited []K) table[K] {
	t := table[K]{kind, set, drop, map[K]heldEntry{}}
	for _, key := range inherited {
		t.held[key] = heldEntry{}
	}
	return t
}

func (t table[K]) setAll(want map[K][]NextHop) error {
	var errs []error
	for key, via := range want {
		if old := t.held[key]; old.known && slices.EqualFunc(old.via, via, NextHop.Equal) {
			continue
		}
		err := t.set(key, via)
		t.held[key] = heldEntry{via, err == nil}
		if err != nil {
			errs = append(errs, fmt.Errorf("set %s %v: %w", t.kind, key, err))
		}
	}
	return errors.Join(errs...)
}

func (t table[K]) dropAll(named []K, whole bool, keep map[K][]NextHop) error {
	unwanted := slices.Clone(named)
	if whole {
		for key := range t.held {
			if _, kept := keep[key]; !kept {
				unwanted = append(unwanted, key)
			}
		}
	}
	var errs []error
	for _, key := range unwanted {
		if _, held := t.held[key]; !held {
			continue
		}
		if err := t.drop(key); err != nil {
			t.held[key] = heldEntry{}
			errs = append(errs, fmt.Errorf("drop %s %v: %w", t.kind, key, err))
			continue
		}
		delete(t.held, key)
	}
	return errors.Join(errs...)
}
