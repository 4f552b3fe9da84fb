package dataplane

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A ruleset is what nftables adds to the kernel's label routes: the split of
// policies here, and TTLs and misbehaviour in mpls_transit.go. Each Flush is atomic.
type ruleset struct {
	*host
	conn       *nftables.Conn
	ip, frames *nftables.Table
	matchers   []matcher
	transit    *nftables.Set // labels that leave on a beam; nil on an honest aircraft
}

// A matcher maps the policies that name the same fields to their chains.
type matcher struct {
	protocol, port bool
	set            *nftables.Set
}

// Offsets in an IPv4 header, and in a TCP or UDP header.
const (
	ipTTL      = 8
	ipProtocol = 9
	ipChecksum = 10
	ipSrc      = 12
	ipDst      = 16
	ipHeader   = 20
	srcPort    = 0
	dstPort    = 2
)

// register is where every expression here leaves its value. Its 4-byte parts are NFT_REG32_00 and on.
const register = 1

func openRuleset(h *host) (*ruleset, error) {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return nil, err
	}
	r := &ruleset{host: h, conn: conn}
	r.ip = conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "airbed"})
	r.frames = conn.AddTable(&nftables.Table{Family: nftables.TableFamilyNetdev, Name: "airbed"})
	if err = r.addMatchers(); err == nil {
		err = r.addBeamAddresses()
	}
	if err == nil {
		err = r.addTransit()
	}
	if err != nil {
		conn.CloseLasting()
		return nil, err
	}
	return r, nil
}

// chain adds a chain, or empties the one of that name.
func (r *ruleset) chain(c nftables.Chain) *nftables.Chain {
	r.conn.AddChain(&c)
	r.conn.FlushChain(&c)
	return &c
}

func (r *ruleset) rule(chain *nftables.Chain, parts ...[]expr.Any) {
	r.conn.AddRule(&nftables.Rule{Table: chain.Table, Chain: chain, Exprs: slices.Concat(parts...)})
}

func load(base expr.PayloadBase, offset, length int) *expr.Payload {
	return &expr.Payload{DestRegister: register, Base: base, Offset: uint32(offset), Len: uint32(length)}
}

func meta(key expr.MetaKey) *expr.Meta { return &expr.Meta{Key: key, Register: register} }

func compare(value expr.Any, op expr.CmpOp, data ...byte) []expr.Any {
	return []expr.Any{value, &expr.Cmp{Op: op, Register: register, Data: data}}
}

func is(value expr.Any, data ...byte) []expr.Any { return compare(value, expr.CmpOpEq, data...) }

// named tests an interface's name. Without a closing NUL, it tests how the name begins.
func named(key expr.MetaKey, name string) []expr.Any { return is(meta(key), []byte(name)...) }

func verdict(kind expr.VerdictKind, chain string) []expr.Any {
	return []expr.Any{&expr.Verdict{Kind: kind, Chain: chain}}
}

func lookup(set *nftables.Set, into uint32) *expr.Lookup {
	return &expr.Lookup{
		SourceRegister: register, DestRegister: into, IsDestRegSet: set.IsMap, SetName: set.Name, SetID: set.ID,
	}
}

var (
	anyBeam = strings.TrimSuffix(addr.BeamName(0), "0")
	setMark = &expr.Meta{Key: expr.MetaKeyMARK, SourceRegister: true, Register: register}
)

// addMatchers leads the packets that enter the backbone here to their policy's chain.
func (r *ruleset) addMatchers() error {
	policies := r.chain(nftables.Chain{Table: r.ip, Name: "policies"})
	for _, m := range []matcher{{protocol: true, port: true}, {port: true}, {protocol: true}, {}} {
		name, types := "by_dst", []nftables.SetDatatype{nftables.TypeIPAddr}
		key := []expr.Any{load(expr.PayloadBaseNetworkHeader, ipDst, 4)}
		if m.protocol {
			name, types = name+"_protocol", append(types, nftables.TypeInetProto)
			key = append(key, &expr.Meta{Key: expr.MetaKeyL4PROTO, Register: unix.NFT_REG32_01})
		}
		if m.port {
			port := load(expr.PayloadBaseTransportHeader, dstPort, 2)
			port.DestRegister = uint32(unix.NFT_REG32_00 + len(types))
			name, types, key = name+"_port", append(types, nftables.TypeInetService), append(key, port)
		}
		m.set = &nftables.Set{Table: r.ip, Name: name, IsMap: true, KeyType: types[0], DataType: nftables.TypeVerdict}
		if len(types) > 1 {
			m.set.KeyType = nftables.MustConcatSetType(types...)
		}
		if err := r.conn.AddSet(m.set, nil); err != nil {
			return err
		}
		key = append(key, lookup(m.set, unix.NFT_REG_VERDICT))
		if m.port && !m.protocol {
			r.rule(policies, is(meta(expr.MetaKeyL4PROTO), unix.IPPROTO_TCP), key)
			r.rule(policies, is(meta(expr.MetaKeyL4PROTO), unix.IPPROTO_UDP), key)
		} else {
			r.rule(policies, key)
		}
		r.matchers = append(r.matchers, m)
	}
	// A chain of type route looks up the route again when the mark changes.
	sent := r.chain(nftables.Chain{Table: r.ip, Name: "sent",
		Type: nftables.ChainTypeRoute, Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityMangle})
	r.rule(sent, named(expr.MetaKeyOIFNAME, anyBeam), verdict(expr.VerdictGoto, policies.Name))
	// A packet that was being built while its route was replaced is left with
	// the kernel's black hole for a device. A new mark finds it the new route.
	r.rule(sent, named(expr.MetaKeyOIFNAME, "blackhole_dev\x00"), []expr.Any{
		&expr.Immediate{Register: register, Data: binary.NativeEndian.AppendUint32(nil, firstMark-1)}, setMark,
	}, verdict(expr.VerdictGoto, policies.Name))
	received := r.chain(nftables.Chain{Table: r.ip, Name: "received",
		Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityMangle})
	for _, transit := range []string{anyBeam, "lo\x00", addr.OmniName + "\x00"} {
		r.rule(received, named(expr.MetaKeyIIFNAME, transit), verdict(expr.VerdictAccept, ""))
	}
	r.rule(received, verdict(expr.VerdictGoto, policies.Name))
	return r.conn.Flush()
}

const policyChain = "to_%s_%d_%d"

func (r *ruleset) chainOf(m onboard.Match) nftables.Chain {
	return nftables.Chain{Table: r.ip, Name: fmt.Sprintf(policyChain, m.Dst, m.Protocol, m.DstPort)}
}

// policies reads the matches back from the names of their chains.
func (r *ruleset) policies() (matches []onboard.Match, err error) {
	chains, err := r.conn.ListChainsOfTableFamily(r.ip.Family)
	for _, chain := range chains {
		var m onboard.Match
		var dst [4]byte
		_, err := fmt.Sscanf(chain.Name, strings.Replace(policyChain, "%s", "%d.%d.%d.%d", 1),
			&dst[0], &dst[1], &dst[2], &dst[3], &m.Protocol, &m.DstPort)
		if err == nil && chain.Table.Name == r.ip.Name {
			m.Dst = netip.AddrFrom4(dst)
			matches = append(matches, m)
		}
	}
	return matches, err
}

// matcherOf gives the map that holds a match, and its key there. Each field is padded to 4 bytes.
func (r *ruleset) matcherOf(m onboard.Match) (*nftables.Set, []byte) {
	key := m.Dst.AsSlice()
	if m.Protocol != 0 {
		key = append(key, m.Protocol, 0, 0, 0)
	}
	if m.DstPort != 0 {
		key = append(binary.BigEndian.AppendUint16(key, m.DstPort), 0, 0)
	}
	i := slices.IndexFunc(r.matchers, func(have matcher) bool {
		return have.protocol == (m.Protocol != 0) && have.port == (m.DstPort != 0)
	})
	return r.matchers[i].set, key
}

// setPolicy gives the matching packets these marks, in turn.
func (r *ruleset) setPolicy(m onboard.Match, turns []uint32) error {
	chain := r.chain(r.chainOf(m))
	marks := &nftables.Set{
		Table: r.ip, Anonymous: true, Constant: true, IsMap: true,
		KeyType: nftables.TypeInteger, DataType: nftables.TypeMark,
	}
	elements := make([]nftables.SetElement, len(turns))
	for turn, mark := range turns {
		elements[turn].Key = binary.NativeEndian.AppendUint32(nil, uint32(turn))
		elements[turn].Val = binary.NativeEndian.AppendUint32(nil, mark)
	}
	if err := r.conn.AddSet(marks, elements); err != nil {
		return err
	}
	r.rule(chain, []expr.Any{
		&expr.Numgen{Register: register, Type: unix.NFT_NG_INCREMENTAL, Modulus: uint32(len(turns))},
		lookup(marks, register),
		setMark,
	})
	set, key := r.matcherOf(m)
	toChain := &expr.Verdict{Kind: expr.VerdictGoto, Chain: chain.Name}
	err := r.conn.SetAddElements(set, []nftables.SetElement{{Key: key, VerdictData: toChain}})
	if err != nil {
		return err
	}
	return r.conn.Flush()
}

func (r *ruleset) dropPolicy(m onboard.Match) error {
	set, key := r.matcherOf(m)
	if err := r.conn.SetDeleteElements(set, []nftables.SetElement{{Key: key}}); err != nil {
		return err
	}
	r.conn.DelChain(r.chain(r.chainOf(m)))
	return ignore(r.conn.Flush(), unix.ENOENT)
}
