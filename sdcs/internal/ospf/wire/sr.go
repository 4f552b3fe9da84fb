package wire

import "net/netip"

// TLVs of RFCs 7770, 5642, 8476, 7684, 8379 and 8665.
const (
	tlvCapabilities = 1
	tlvHostname     = 7
	tlvAlgorithms   = 8
	tlvGlobalBlock  = 9
	tlvNodeMSD      = 12
	tlvLocalBlock   = 14
	subFirstLabel   = 1

	tlvPrefix      = 1
	tlvPrefixRange = 2
	subPrefixSID   = 2

	tlvExtendedLink = 1
	subAdjacencySID = 2
	subShutdown     = 7

	capableOfTE   = 1 << 28
	msdImposition = 1
	intraArea     = 1
	prefixIsNode  = 0x40
	labelMask     = 1<<20 - 1
)

// Flags of a prefix SID.
const (
	PrefixNoPHP        = 0x40
	PrefixMapped       = 0x20
	PrefixExplicitNull = 0x10
	PrefixIsLabel      = 0x08
)

// Flags of an adjacency SID.
const (
	AdjacencyProtected  = 0x80
	AdjacencyIsLabel    = 0x40
	AdjacencyLocal      = 0x20
	AdjacencyPersistent = 0x08
)

// A Range is a run of labels.
type Range struct{ First, Size uint32 }

// A Block is the ranges that SID indexes count through, in order.
type Block []Range

// Label gives the label for an index, or 0 if the block is too small.
func (b Block) Label(index uint32) uint32 {
	for _, r := range b {
		if index < r.Size {
			if r.First+index > labelMask {
				return 0
			}
			return r.First + index
		}
		index -= r.Size
	}
	return 0
}

// RouterInfo is a Router Information LSA.
type RouterInfo struct {
	Hostname      string
	Global, Local Block
	MaxLabels     uint8 // 0 if it is not given
}

// Encode gives the LSA's body, which offers the shortest path algorithm alone.
func (r RouterInfo) Encode() []byte {
	b := appendTLV32(nil, tlvCapabilities, capableOfTE)
	if r.Hostname != "" {
		b = appendTLV(b, tlvHostname, []byte(r.Hostname[:min(len(r.Hostname), 255)])...)
	}
	b = appendTLV(b, tlvAlgorithms, 0)
	b = r.Local.append(r.Global.append(b, tlvGlobalBlock), tlvLocalBlock)
	if r.MaxLabels != 0 {
		b = appendTLV(b, tlvNodeMSD, msdImposition, r.MaxLabels)
	}
	return b
}

func (b Block) append(to []byte, kind uint16) []byte {
	for _, r := range b {
		size := append(appendUint24(nil, r.Size), 0)
		to = appendTLV(to, kind, appendTLV(size, subFirstLabel, appendUint24(nil, r.First)...)...)
	}
	return to
}

// DecodeRouterInfo reads the body of a Router Information LSA.
func DecodeRouterInfo(b []byte) (RouterInfo, error) {
	var r RouterInfo
	ok := eachTLV(b, func(kind uint16, value []byte) bool {
		switch kind {
		case tlvHostname:
			r.Hostname = string(value)
		case tlvGlobalBlock:
			return r.Global.decodeRange(value)
		case tlvLocalBlock:
			return r.Local.decodeRange(value)
		case tlvNodeMSD:
			for ; len(value) >= 2; value = value[2:] {
				// FRR 8 gives the depth under the reserved type 0.
				if value[0] == msdImposition || value[0] == 0 && r.MaxLabels == 0 {
					r.MaxLabels = value[1]
				}
			}
		}
		return true
	})
	return r, wellFormed(ok)
}

func (b *Block) decodeRange(tlv []byte) bool {
	return len(tlv) >= 4 && eachTLV(tlv[4:], func(kind uint16, value []byte) bool {
		if kind != subFirstLabel {
			return true
		}
		first, ok := decodeSID(value)
		*b = append(*b, Range{First: first & labelMask, Size: uint24(tlv)})
		return ok
	})
}

// decodeSID reads a label of three bytes or an index of four.
func decodeSID(b []byte) (uint32, bool) {
	switch len(b) {
	case 3:
		return uint24(b) & labelMask, true
	case 4:
		return be.Uint32(b), true
	}
	return 0, false
}

// A PrefixSID is a prefix's segment for shortest paths in the default topology.
type PrefixSID struct {
	Prefix netip.Prefix
	Range  uint16 // how many prefixes a mapping server's range covers; 0 for a router's own
	Flags  uint8
	SID    uint32 // an index, unless Flags has PrefixIsLabel
}

// EncodeNodeSID gives the body of the Extended Prefix LSA for a router's own address.
func EncodeNodeSID(address ID, flags uint8, index uint32) []byte {
	b := appendID([]byte{intraArea, 32, 0, prefixIsNode}, address)
	b = appendTLV(b, subPrefixSID, be.AppendUint32([]byte{flags, 0, 0, 0}, index)...)
	return appendTLV(nil, tlvPrefix, b...)
}

// DecodePrefixSIDs reads the body of an Extended Prefix LSA.
func DecodePrefixSIDs(b []byte) ([]PrefixSID, error) {
	var sids []PrefixSID
	ok := eachTLV(b, func(kind uint16, value []byte) bool {
		var sid PrefixSID
		var length, family uint8
		switch {
		case kind != tlvPrefix && kind != tlvPrefixRange:
			return true
		case kind == tlvPrefix && len(value) >= 4:
			length, family, value = value[1], value[2], value[4:]
		case kind == tlvPrefixRange && len(value) >= 8:
			length, family, sid.Range, value = value[0], value[1], be.Uint16(value[2:]), value[8:]
		default:
			return false
		}
		if family != 0 || length == 0 {
			return true
		}
		if length > 32 || len(value) < 4 {
			return false
		}
		sid.Prefix = netip.PrefixFrom(idAt(value).Addr(), int(length))
		return eachTLV(value[4:], func(kind uint16, value []byte) (ok bool) {
			if kind != subPrefixSID || len(value) < 4 {
				return kind != subPrefixSID
			}
			sid.Flags = value[0]
			sid.SID, ok = decodeSID(value[4:])
			if topology, algorithm := value[2], value[3]; topology == 0 && algorithm == 0 {
				sids = append(sids, sid)
			}
			return ok
		})
	})
	return sids, wellFormed(ok)
}

// An ExtendedLink is a point-to-point link's adjacency SID.
type ExtendedLink struct {
	Neighbour ID
	Local     ID
	Flags     uint8
	Label     uint32 // 0 if the link has no SID that is a label
	Shutdown  bool   // RFC 8379: the link is about to go
}

// Encode gives the body of the link's Extended Link LSA.
func (l ExtendedLink) Encode() []byte {
	b := appendID(appendID([]byte{LinkPointToPoint, 0, 0, 0}, l.Neighbour), l.Local)
	b = appendTLV(b, subAdjacencySID, appendUint24([]byte{l.Flags, 0, 0, 0}, l.Label)...)
	if l.Shutdown {
		b = appendTLV(b, subShutdown)
	}
	return appendTLV(nil, tlvExtendedLink, b...)
}

// DecodeExtendedLink reads the body of an Extended Link LSA, and of several
// SIDs keeps the first. For any other kind of link, Neighbour is 0.
func DecodeExtendedLink(b []byte) (ExtendedLink, error) {
	var l ExtendedLink
	ok := eachTLV(b, func(kind uint16, value []byte) bool {
		if kind != tlvExtendedLink || len(value) < 12 {
			return kind != tlvExtendedLink
		}
		if value[0] != LinkPointToPoint || l.Neighbour != 0 {
			return true
		}
		l.Neighbour, l.Local = idAt(value[4:]), idAt(value[8:])
		return eachTLV(value[12:], l.decodeSub)
	})
	return l, wellFormed(ok)
}

func (l *ExtendedLink) decodeSub(kind uint16, value []byte) bool {
	switch kind {
	case subShutdown:
		l.Shutdown = true
	case subAdjacencySID:
		if len(value) < 4 {
			return false
		}
		sid, ok := decodeSID(value[4:])
		if l.Label == 0 && value[0]&AdjacencyIsLabel != 0 {
			l.Flags, l.Label = value[0], sid&labelMask
		}
		return ok
	}
	return true
}
