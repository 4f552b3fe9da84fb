package omni

import (
	"encoding/binary"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
)

// The link layer's figures are those of 802.11.
const (
	maxAttempts = 7
	ackBytes    = 14

	etherHeader = 14
)

// destination is the aircraft that must acknowledge a frame, if any.
func (m *Medium) destination(frame []byte) (aircraft int, ok bool) {
	if !m.options.LinkLayer || len(frame) < etherHeader {
		return 0, false
	}
	return addr.OmniOwner(frame[:6])
}

// airBytes is how much of the channel one attempt takes.
func (m *Medium) airBytes(frame []byte) int {
	if _, unicast := m.destination(frame); unicast {
		return len(frame) + ackBytes
	}
	return len(frame)
}

// endAttempt ends an attempt: the frame either waits for another turn, or its sender gets a receipt.
func (m *Medium) endAttempt(s *station, arrived bool) {
	if !m.options.LinkLayer {
		return
	}
	if s.attempts++; !arrived && s.attempts < maxAttempts {
		s.queue = slices.Insert(s.queue, 0, s.frame)
		s.queued += len(s.frame)
		return
	}
	receipt := slices.Concat(addr.OmniMAC(s.index), addr.ModemMAC(s.index, addr.MaxBeams))
	receipt = binary.BigEndian.AppendUint16(receipt, addr.ReceiptType)
	receipt = binary.BigEndian.AppendUint16(receipt, uint16(len(s.frame)))
	var gaveUp byte
	if !arrived {
		gaveUp = 1
	}
	m.deliver(s.index, s.end, append(receipt, s.attempts, gaveUp))
	s.attempts = 0
}

// IsReceipt tells a receipt from a frame that crossed the air.
func IsReceipt(frame []byte) bool {
	return len(frame) >= etherHeader && binary.BigEndian.Uint16(frame[12:]) == addr.ReceiptType
}
