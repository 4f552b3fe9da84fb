package wire

import (
	"math"
	"time"
)

// TLVs of RFC 3630 and RFC 7471.
const (
	tlvRouterAddress = 1
	tlvLink          = 2

	subLinkType  = 1
	subLinkID    = 2
	subLocal     = 3
	subRemote    = 4
	subBandwidth = 6
	subDelay     = 27
	subLoss      = 30

	max24    = 1<<24 - 1
	lossUnit = 0.000003 / 100
)

// MaxLoss is the greatest loss that RFC 7471 can express, a little over a half.
const MaxLoss = (max24 - 1) * lossUnit

// A TELink is the Link TLV of a traffic engineering LSA.
type TELink struct {
	Neighbour     ID
	Local, Remote ID
	Bandwidth     float32 // bytes a second
	Delay         time.Duration
	Loss          float64 // 0 to MaxLoss
}

// EncodeRouterAddress gives the body of the TE LSA that names a router's stable address.
func EncodeRouterAddress(a ID) []byte { return appendTLV32(nil, tlvRouterAddress, uint32(a)) }

// Encode gives the body of the link's TE LSA.
func (l TELink) Encode() []byte {
	b := appendTLV(nil, subLinkType, LinkPointToPoint)
	b = appendTLV32(b, subLinkID, uint32(l.Neighbour))
	b = appendTLV32(b, subLocal, uint32(l.Local))
	b = appendTLV32(b, subRemote, uint32(l.Remote))
	b = appendTLV32(b, subBandwidth, math.Float32bits(l.Bandwidth))
	b = appendTLV32(b, subDelay, uint32(min(l.Delay.Round(time.Microsecond).Microseconds(), max24)))
	b = appendTLV32(b, subLoss, uint32(math.Round(min(l.Loss, MaxLoss)/lossUnit)))
	return appendTLV(nil, tlvLink, b...)
}

// DecodeTE reads the body of a TE LSA. Without a Link TLV, Neighbour is 0.
func DecodeTE(b []byte) (TELink, error) {
	var l TELink
	ok := eachTLV(b, func(kind uint16, value []byte) bool {
		return kind != tlvLink || eachTLV(value, l.decodeSub)
	})
	return l, wellFormed(ok)
}

func (l *TELink) decodeSub(kind uint16, value []byte) bool {
	var v uint32
	if len(value) >= 4 {
		v = be.Uint32(value)
	}
	switch kind {
	case subLinkID:
		l.Neighbour = ID(v)
	case subLocal:
		l.Local = ID(v)
	case subRemote:
		l.Remote = ID(v)
	case subBandwidth:
		l.Bandwidth = math.Float32frombits(v)
		if !(l.Bandwidth >= 0 && l.Bandwidth < 1<<60) {
			return false
		}
	case subDelay:
		l.Delay = time.Duration(v&max24) * time.Microsecond
	case subLoss:
		// All ones means that it was not measured.
		if v&max24 != max24 {
			l.Loss = float64(v&max24) * lossUnit
		}
	default:
		return true
	}
	return len(value) >= 4
}
