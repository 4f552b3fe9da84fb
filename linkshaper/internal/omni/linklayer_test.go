package omni

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
)

func TestLinkLayerRepeatsOnlyUnicastThatItsAddresseeMissed(t *testing.T) {
	for name, c := range map[string]struct {
		to               []byte
		attempts, gaveUp byte
		took             time.Duration
	}{
		"heard":     {addr.OmniMAC(1), 1, 0, 114 * time.Microsecond},
		"missed":    {addr.OmniMAC(2), 7, 1, 7 * 114 * time.Microsecond},
		"broadcast": {bytes.Repeat([]byte{0xff}, 6), 1, 0, 100 * time.Microsecond},
	} {
		var receipt []byte
		var took time.Duration
		var overheard byte
		options := Options{Aircraft: 3, Rate: rate, Buffer: 1000, LinkLayer: true}
		m := New(options, func(to int, at time.Duration, frame []byte) {
			if to == 0 {
				receipt, took = frame, at
			} else {
				overheard++
			}
		})
		m.SetRange(0, [][]Neighbour{{{Aircraft: 1}, {Aircraft: 2, Loss: 1}}, {{Aircraft: 0}}, {{Aircraft: 0, Loss: 1}}})
		m.Send(0, 0, slices.Concat(c.to, make([]byte, 94)))
		m.Advance(time.Second)
		want := []byte{0x88, 0xb6, 0, 100, c.attempts, c.gaveUp}
		if !bytes.HasSuffix(receipt, want) || took != c.took || overheard != c.attempts {
			t.Errorf("%s: receipt %x after %v and %d frames; want one ending %x after %v",
				name, receipt, took, overheard, want, c.took)
		}
	}
}
