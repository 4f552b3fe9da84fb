package record

import (
	"bytes"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/internal/capture"
)

// Abandon ends the folder of a start that failed.
func (f *Folder) Abandon() {
	f.events.Close()
	Salvage(f.Path())
}

// Salvage repairs the folder of a run that ended without its summary: it cuts off
// whatever was half written, so that every file opens.
func Salvage(out string) {
	if out == "" || InUse(out) || os.Remove(filepath.Join(out, pendingSummary)) != nil {
		return
	}
	// Each is repaired if it can be. There is nobody to tell if not, and the rest still should be.
	pcaps, _ := os.ReadDir(filepath.Join(out, "pcap"))
	for _, pcap := range pcaps {
		_ = capture.Repair(filepath.Join(out, "pcap", pcap.Name()))
	}
	path := filepath.Join(out, eventsName)
	if events, err := os.ReadFile(path); err == nil {
		_ = os.Truncate(path, int64(bytes.LastIndexByte(events, '\n')+1))
	}
}

// InUse tells whether a live run writes to a folder. One may, after an earlier run's folder was moved away.
func InUse(out string) bool {
	events, err := os.Open(filepath.Join(out, eventsName))
	if err != nil {
		return false
	}
	defer events.Close()
	return unix.Flock(int(events.Fd()), unix.LOCK_SH|unix.LOCK_NB) == unix.EWOULDBLOCK
}
