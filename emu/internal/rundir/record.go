package rundir

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

const recordName = "record.json"

// A Record is what must be known to end a testbed that does not answer.
type Record struct {
	PID int `json:"pid"` // of the init process, whose end is the end of every other process
	// Identity tells the init process from a later process with the same PID.
	Identity string `json:"identity"`
	Out      string `json:"out"` // the run's folder
}

// Save records the init process and the run's folder.
func (d Dir) Save(pid int, out string) error {
	data, _ := json.Marshal(Record{PID: pid, Identity: identity(pid), Out: out})
	return errors.Join(os.WriteFile(d.Path(outcomeName), nil, 0o600), os.WriteFile(d.Path(recordName), data, 0o600))
}

// Load gives the record, which is zero if none was written whole.
func (d Dir) Load() Record {
	var r Record
	if data, err := os.ReadFile(d.Path(recordName)); err != nil || json.Unmarshal(data, &r) != nil {
		return Record{}
	}
	return r
}

// Init gives a pidfd for the recorded process, or false if it is gone.
func (r Record) Init() (pidfd int, ok bool) {
	pidfd, err := unix.PidfdOpen(r.PID, 0)
	if err != nil {
		return 0, false
	}
	// Checked after opening, so the descriptor cannot be for a successor.
	if r.Identity == "" || identity(r.PID) != r.Identity {
		unix.Close(pidfd)
		return 0, false
	}
	return pidfd, true
}

// identity is the boot and the moment in it at which a process started.
func identity(pid int) string {
	const startTimeAfterName = 19
	stat, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) <= startTimeAfterName {
		return ""
	}
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(bytes.TrimSpace(boot)) + "/" + string(fields[startTimeAfterName])
}
