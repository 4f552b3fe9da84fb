package dataplane

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"net/netip"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// One little-endian object serves amd64 and arm64.
//go:generate go run github.com/cilium/ebpf/cmd/bpf2go -target bpfel -type hop -output-stem labels bpf labels.c -- -mcpu=v3 -Wall -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

// filterPriority leaves room for a user's own tc filters on either side.
const filterPriority = 171

// ebpfPlane forwards in the tc programs of labels.c. The filters keep the
// programs and their maps alive, so forwarding outlives the switch.
type ebpfPlane struct {
	*tunnel
	maps bpfMaps
}

func openEBPF(h *host) (backend, error) {
	spec, err := loadBpf()
	if err != nil {
		return nil, err
	}
	err = errors.Join(spec.Variables["hash_seed"].Set(h.hashSeed()), spec.Variables["drop_below"].Set(h.dropBelow()))
	if err != nil {
		return nil, err
	}
	t, err := openTunnel(h)
	if err != nil {
		return nil, err
	}
	p := &ebpfPlane{tunnel: t}
	live := map[string]*ebpf.Map{}
	defer func() {
		for _, m := range live {
			m.Close()
		}
	}()
	if err := p.findLiveMaps(live); err != nil {
		return nil, fmt.Errorf("take over the maps of an earlier switch: %w", err)
	}
	var objects bpfObjects
	if err := spec.LoadAndAssign(&objects, &ebpf.CollectionOptions{MapReplacements: live}); err != nil {
		if errors.Is(err, unix.EPERM) {
			return nil, errors.New("only root may load tc programs")
		}
		return nil, err
	}
	defer objects.bpfPrograms.Close()
	p.maps = objects.bpfMaps
	for _, beam := range h.beams {
		err = errors.Join(err, p.attach(beam, objects.FromBeam, "from_beam"))
	}
	if err = errors.Join(err, p.attach(t.exit, objects.FromTunnel, "from_tunnel")); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// findLiveMaps opens the tables behind the filters that are attached already.
func (p *ebpfPlane) findLiveMaps(live map[string]*ebpf.Map) error {
	for _, link := range append([]netlink.Link{p.exit}, p.beams[:min(1, len(p.beams))]...) {
		filters, err := dump(func() ([]netlink.Filter, error) {
			return p.netlink.FilterList(link, netlink.HANDLE_MIN_INGRESS)
		})
		if err != nil {
			return err
		}
		for _, f := range filters {
			if f, ok := f.(*netlink.BpfFilter); ok && f.Priority == filterPriority {
				if err := openMapsOf(ebpf.ProgramID(f.Id), live); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func openMapsOf(id ebpf.ProgramID, live map[string]*ebpf.Map) error {
	program, err := ebpf.NewProgramFromID(id)
	if err != nil {
		return err
	}
	defer program.Close()
	info, err := program.Info()
	if err != nil {
		return err
	}
	ids, _ := info.MapIDs()
	for _, id := range ids {
		m, err := ebpf.NewMapFromID(id)
		if err != nil {
			return err
		}
		info, err := m.Info()
		if err != nil {
			m.Close()
			return err
		}
		if info.Type == ebpf.LPMTrie {
			live[info.Name] = m
		} else {
			m.Close()
		}
	}
	return nil
}

func (p *ebpfPlane) attach(link netlink.Link, program *ebpf.Program, name string) error {
	index := link.Attrs().Index
	err := ignore(p.netlink.QdiscAdd(fabric.Clsact(index)), unix.EEXIST)
	if err == nil {
		err = p.netlink.FilterReplace(&netlink.BpfFilter{
			FilterAttrs: netlink.FilterAttrs{
				LinkIndex: index, Parent: netlink.HANDLE_MIN_INGRESS, Handle: 1,
				Priority: filterPriority, Protocol: unix.ETH_P_ALL,
			},
			Fd: program.FD(), Name: name, DirectAction: true,
		})
	}
	if err != nil {
		return fmt.Errorf("attach a tc program to %s: %w", link.Attrs().Name, err)
	}
	return nil
}

func routeKey(prefix netip.Prefix) *bpfKey {
	return &bpfKey{Bits: uint32(prefix.Bits()), Value: prefix.Addr().As4()}
}

func labelKey(label uint32) *bpfKey {
	key := &bpfKey{Bits: 32}
	binary.BigEndian.PutUint32(key.Value[:], label)
	return key
}

func policyKey(m onboard.Match) *bpfMatch {
	return &bpfMatch{Bits: 64, Dst: m.Dst.As4(), Port: m.DstPort, Protocol: uint16(m.Protocol)}
}

// pack writes next hops into hops, and their labels one after another into pool.
func (p *ebpfPlane) pack(via []NextHop, hops []bpfHop, pool []uint32) {
	used := 0
	for i, hop := range via {
		hops[i] = bpfHop{Ifindex: uint32(p.beamIndex(hop.Beam)), First: uint16(used), Depth: uint16(len(hop.Labels))}
		copy(hops[i].Macs[:], hop.MAC[:])
		copy(hops[i].Macs[ethernetAddress:], p.beams[hop.Beam].Attrs().HardwareAddr)
		for n, label := range hop.Labels {
			entry := label << labelShift
			if n == len(hop.Labels)-1 {
				entry |= bottomOfStack
			}
			pool[used] = bits.ReverseBytes32(entry)
			used++
		}
	}
}

func (p *ebpfPlane) entry(via []NextHop) *bpfEntry {
	e := &bpfEntry{Count: uint32(len(via))}
	p.pack(via, e.Hops[:], e.Pool[:])
	return e
}

func (p *ebpfPlane) setRoute(prefix netip.Prefix, via []NextHop) error {
	if err := p.maps.Routes.Put(routeKey(prefix), p.entry(via)); err != nil {
		return err
	}
	return p.routeIntoTunnel(prefix)
}

func (p *ebpfPlane) setLabel(label uint32, via []NextHop) error {
	return p.maps.Labels.Put(labelKey(label), p.entry(via))
}

func (p *ebpfPlane) setPolicy(m onboard.Match, via []NextHop) error {
	policy := new(bpfPolicy)
	policy.Turns = uint32(copy(policy.Round[:], round(via)))
	p.pack(via, policy.Hops[:], policy.Pool[:])
	return p.maps.Policies.Put(policyKey(m), policy)
}

func (p *ebpfPlane) dropRoute(prefix netip.Prefix) error {
	if err := p.release(prefix); err != nil {
		return err
	}
	return ignore(p.maps.Routes.Delete(routeKey(prefix)), ebpf.ErrKeyNotExist)
}

func (p *ebpfPlane) dropLabel(label uint32) error {
	return ignore(p.maps.Labels.Delete(labelKey(label)), ebpf.ErrKeyNotExist)
}

func (p *ebpfPlane) dropPolicy(m onboard.Match) error {
	return ignore(p.maps.Policies.Delete(policyKey(m)), ebpf.ErrKeyNotExist)
}

// inherited need not list kernel routes: each is added after its map entry and deleted before it.
func (p *ebpfPlane) inherited() (left keys, err error) {
	err = errors.Join(
		eachKey(p.maps.Routes, func(k bpfKey) {
			left.routes = append(left.routes, netip.PrefixFrom(netip.AddrFrom4(k.Value), int(k.Bits)))
		}),
		eachKey(p.maps.Labels, func(k bpfKey) { left.labels = append(left.labels, binary.BigEndian.Uint32(k.Value[:])) }),
		eachKey(p.maps.Policies, func(k bpfMatch) {
			match := onboard.Match{Dst: netip.AddrFrom4(k.Dst), Protocol: uint8(k.Protocol), DstPort: k.Port}
			left.policies = append(left.policies, match)
		}),
	)
	return left, err
}

func eachKey[K any](m *ebpf.Map, visit func(K)) error {
	var key K
	err := m.NextKey(nil, &key)
	for ; err == nil; err = m.NextKey(key, &key) {
		visit(key)
	}
	return ignore(err, ebpf.ErrKeyNotExist)
}

func (p *ebpfPlane) freeUnused(bool) error { return nil }

func (p *ebpfPlane) close() error { return p.maps.Close() }
