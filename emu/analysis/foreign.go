package analysis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
)

// unread counts the frames of a tap that could not be read, by the reason.
type unread struct {
	linkType, encrypted, damaged uint64
	cut                          uint64 // inside a header
}

// takeWiFi takes each packet of an 802.11 frame as a frame of its own.
func (a *analyzer) takeWiFi(t *tap, frame *capfile.Frame) {
	cutBefore := t.unread.cut
	kind := t.wifi.Read(t.LinkType, frame.Data, frame.Length, frame.Time, func(ethernet []byte, length int) {
		inner := *frame
		inner.Data, inner.Length = ethernet, length
		a.takePacket(&observation{Frame: &inner, header: a.parser.Parse(dissect.LinkEthernet, ethernet), tap: t})
	})
	switch kind {
	case dissect.WiFiNoData:
		a.countControl("802.11", true, &observation{Frame: frame, tap: t})
	case dissect.WiFiRetry:
		a.countControl("802.11 retry", true, &observation{Frame: frame, tap: t})
	case dissect.WiFiEncrypted:
		t.unread.encrypted++
	case dissect.WiFiDamaged:
		t.unread.damaged++
	case dissect.WiFiCut:
		if t.unread.cut == cutBefore {
			a.noteTruncated(t, frame.Time)
		}
	}
}

// unreadIn adds up the frames of a file that could not be read, and says why, other than for a snap length.
func (a *analyzer) unreadIn(file *capfile.File) (all unread, reasons []string) {
	for _, t := range a.tapsOf[file] {
		u := t.unread
		all = unread{all.linkType + u.linkType, all.encrypted + u.encrypted, all.damaged + u.damaged, all.cut + u.cut}
		if u.linkType > 0 {
			reasons = append(reasons,
				fmt.Sprintf("%d frames have link type %d, which airbed cannot read", u.linkType, t.LinkType))
		}
	}
	if all.encrypted > 0 {
		reasons = append(reasons,
			fmt.Sprintf("%d frames are encrypted, and unreadable until a tool such as airdecap-ng decrypts them",
				all.encrypted))
	}
	if all.damaged > 0 {
		reasons = append(reasons, fmt.Sprintf("%d frames are damaged, and unreadable", all.damaged))
	}
	return all, reasons
}

// checkReadable refuses a file of which nothing could be read. One of ours always tells whose it is.
func (a *analyzer) checkReadable() error {
	for _, file := range a.stream.Files {
		if taps := a.tapsOf[file]; len(taps) > 0 && taps[0].node.aircraft >= 0 {
			continue
		}
		u, reasons := a.unreadIn(file)
		// Beside others, such a file may be an aircraft's that a crash left without its header.
		if a.frames == 0 && file.Problem != nil {
			return fmt.Errorf("%s %w before its first frame", file.Name, file.Fault)
		}
		if file.Frames() == 0 || slices.ContainsFunc(a.tapsOf[file], func(t *tap) bool { return t.wasRead }) {
			continue
		}
		if u.cut > 0 {
			reasons = append(reasons,
				fmt.Sprintf("%d frames end inside their headers; capture with a longer snap length", u.cut))
		}
		return fmt.Errorf("%s: none of its frames can be read: %s", file.Name, strings.Join(reasons, "; "))
	}
	return nil
}
