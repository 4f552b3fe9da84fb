package dataplane

import (
	"encoding/binary"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/nodes/addr"
)

// Offsets in a label stack entry.
const (
	labelFlags = 2 // the byte that ends in the bottom-of-stack bit
	labelTTL   = 3
)

func stackBytes(offset, length int) *expr.Payload {
	return load(expr.PayloadBaseNetworkHeader, offset, length)
}

func store(offset, length int) *expr.Payload {
	return &expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: register,
		Base: expr.PayloadBaseNetworkHeader, Offset: uint32(offset), Len: uint32(length)}
}

func mask(and, xor []byte) *expr.Bitwise {
	return &expr.Bitwise{SourceRegister: register, DestRegister: register, Len: uint32(len(and)), Mask: and, Xor: xor}
}

// bottomBit tests the bottom-of-stack bit of the nth label.
func bottomBit(nth int, want byte) []expr.Any {
	return append([]expr.Any{stackBytes(nth*labelSize+labelFlags, 1)}, is(mask([]byte{1}, []byte{0}), want)...)
}

func entryBytes(entry uint32) []byte { return binary.BigEndian.AppendUint32(nil, entry) }

// addTransit sees each labelled frame before the kernel's label routes do, and
// makes their TTLs follow the uniform model of RFC 3443.
func (r *ruleset) addTransit() error {
	labelled := r.chain(nftables.Chain{Table: r.frames, Name: "labelled"})

	// Linux drops an expired packet in silence. Under explicit null it sheds its
	// labels here, and IP answers it with "time exceeded".
	r.rule(labelled, is(stackBytes(labelTTL, 1), 1), []expr.Any{
		stackBytes(0, labelSize),
		mask(entryBytes(bottomOfStack), entryBytes(explicitNull<<labelShift|2)),
		store(0, labelSize),
	})

	// Linux does not hand the TTL down to the label that a pop uncovers, and nftables cannot subtract.
	byteType := nftables.TypeInteger
	byteType.Bytes = 1
	lessOne := &nftables.Set{
		Table: r.frames, Anonymous: true, Constant: true, IsMap: true, KeyType: byteType, DataType: byteType,
	}
	var elements []nftables.SetElement
	for ttl := range byte(255) {
		elements = append(elements, nftables.SetElement{Key: []byte{ttl + 1}, Val: []byte{ttl}})
	}
	if err := r.conn.AddSet(lessOne, elements); err != nil {
		return err
	}
	r.rule(labelled, bottomBit(0, 0), []expr.Any{
		stackBytes(labelTTL, 1), lookup(lessOne, register), store(labelSize+labelTTL, 1),
	})
	if err := r.conn.Flush(); err != nil {
		return err
	}

	// A label that is popped here comes back in through lo.
	devices := []string{"lo"}
	for _, beam := range r.beams {
		devices = append(devices, beam.Attrs().Name)
	}
	// The kernel answers every message at once, so a batch must stay small enough for the socket.
	for batch := range slices.Chunk(devices, 16) {
		for _, device := range batch {
			arrived := r.chain(nftables.Chain{Table: r.frames, Name: "from_" + device, Device: device,
				Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookIngress, Priority: nftables.ChainPriorityFilter})
			isMPLS := is(meta(expr.MetaKeyPROTOCOL), unix.ETH_P_MPLS_UC>>8, unix.ETH_P_MPLS_UC&0xff)
			r.rule(arrived, isMPLS, verdict(expr.VerdictGoto, labelled.Name))
		}
		if err := r.conn.Flush(); err != nil {
			return err
		}
	}
	if r.Drop == 0 {
		return nil
	}
	return r.addMisbehaviour(labelled)
}

// addMisbehaviour drops a share of the data that came on a beam and is about to leave on one.
func (r *ruleset) addMisbehaviour(labelled *nftables.Chain) error {
	randomDrop := slices.Concat(
		[]expr.Any{&expr.Numgen{Register: register, Type: unix.NFT_NG_RANDOM, Modulus: dropScale}},
		compare(&expr.Byteorder{SourceRegister: register, DestRegister: register, Op: expr.ByteorderHton, Len: 4, Size: 4},
			expr.CmpOpLt, entryBytes(r.dropBelow())...),
		verdict(expr.VerdictDrop, ""))
	accept := verdict(expr.VerdictAccept, "")
	// addDropRules drops a share of the data packets that a test picks. Their IP header lies under depth labels.
	addDropRules := func(chain *nftables.Chain, test []expr.Any, depth int) error {
		ip := depth * labelSize
		r.rule(chain, test, is(stackBytes(ip+ipProtocol, 1), ospfProtocol), accept)
		for _, port := range []int{srcPort, dstPort} {
			r.rule(chain, test, is(stackBytes(ip+ipProtocol, 1), unix.IPPROTO_TCP),
				is(stackBytes(ip+ipHeader+port, 2), pcep.Port>>8, pcep.Port&0xff), accept)
		}
		r.rule(chain, test, is(stackBytes(ip+ipProtocol, 1), unix.IPPROTO_UDP),
			is(stackBytes(ip+ipHeader+dstPort, 2), tdrwire.Port>>8, tdrwire.Port&0xff), accept)
		r.rule(chain, test, randomDrop)
		r.rule(chain, test, accept)
		return r.conn.Flush()
	}

	forwarded := r.chain(nftables.Chain{Table: r.ip, Name: "forwarded",
		Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter})
	for _, from := range []string{anyBeam, "lo\x00"} {
		inTransit := slices.Concat(named(expr.MetaKeyIIFNAME, from), named(expr.MetaKeyOIFNAME, anyBeam))
		if err := addDropRules(forwarded, inTransit, 0); err != nil {
			return err
		}
	}
	passing := r.chain(nftables.Chain{Table: r.frames, Name: "passing"})
	for nth := range addr.MaxLabels {
		if err := addDropRules(passing, bottomBit(nth, 1), nth+1); err != nil {
			return err
		}
	}
	r.transit = &nftables.Set{Table: r.frames, Name: "transit_labels", KeyType: nftables.TypeInteger}
	if err := r.conn.AddSet(r.transit, nil); err != nil {
		return err
	}
	r.rule(labelled, []expr.Any{
		stackBytes(0, labelSize), mask(entryBytes(largestLabel<<labelShift), entryBytes(0)), lookup(r.transit, 0),
	}, verdict(expr.VerdictGoto, passing.Name))
	return r.conn.Flush()
}

// setTransit tells a misbehaving aircraft whether a label's packets leave on a beam.
func (r *ruleset) setTransit(label uint32, leaves bool) error {
	if r.transit == nil {
		return nil
	}
	change := r.conn.SetDeleteElements
	if leaves {
		change = r.conn.SetAddElements
	}
	if err := change(r.transit, []nftables.SetElement{{Key: entryBytes(label << labelShift)}}); err != nil {
		return err
	}
	return ignore(r.conn.Flush(), unix.ENOENT)
}
