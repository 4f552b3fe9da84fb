package format

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/internal/mavlink"
	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A telemetry log is MAVLink frames, each after the Unix time of its arrival in big-endian microseconds.
const (
	stampSize   = 8
	latestStamp = 1 << 53 // the year 2255; as a stamp's first byte is 0, text is never taken for one
)

// tlogRecord reads the stamp, in seconds, and the frame at the start of b.
func tlogRecord(b []byte) (stamp float64, frame mavlink.Frame, length int, err error) {
	if len(b) < stampSize {
		return 0, frame, 0, mavlink.ErrShort
	}
	micros := binary.BigEndian.Uint64(b)
	if micros >= latestStamp {
		return 0, frame, 0, mavlink.ErrNoFrame
	}
	frame, length, err = mavlink.Parse(b[stampSize:])
	return float64(micros) / 1e6, frame, stampSize + length, err
}

// isTlog looks for records in a row. They need not be first, as ground stations also log a port's boot messages.
func isTlog(head []byte) bool {
	const enough = 3
	for start := range head {
		rest := head[start:]
		for count := 1; ; count++ {
			_, _, length, err := tlogRecord(rest)
			if err == nil && count == enough || err == mavlink.ErrShort && start == 0 && count > 1 {
				return true
			}
			if err != nil {
				break
			}
			rest = rest[length:]
		}
	}
	return false
}

// A sender is one component of one MAVLink system.
type sender struct {
	*autopilot
	ground bool
	synced bool    // a frame has had a time since boot; until then the stamps stand in
	offset float64 // the latest such frame's stamp less that time
}

func readTlog(in *byteStream, f *record.File) error {
	senders := map[int]*sender{} // by system and component, a byte each
	held, previous := 0, math.NaN()
	for f.Err() == nil {
		b := in.peek(stampSize + mavlink.MaxFrame)
		if len(b) == 0 {
			break
		}
		stamp, frame, length, err := tlogRecord(b)
		switch {
		case err == mavlink.ErrShort:
			in.short()
			continue
		case err != nil:
			in.skip(1)
			continue
		}
		// No checksum covers the stamp, so the damage may reach into it.
		suspect := in.lost && math.Abs(stamp-previous) > clockStep
		if previous = stamp; suspect {
			in.skip(length)
			continue
		}
		key := int(frame.System)<<8 | int(frame.Component)
		if senders[key] == nil {
			senders[key] = &sender{autopilot: newAutopilot(f, &held)}
		}
		senders[key].receive(stamp, frame)
		in.take(length)
	}
	finishSenders(senders, f)
	return nil
}

func (s *sender) receive(stamp float64, frame mavlink.Frame) {
	s.ground = s.ground || frame.FromGroundStation()
	if a, ok := frame.Attitude(); ok {
		s.turn(s.sinceBoot(stamp, a.Boot.Seconds()), a.Heading, a.Pitch, a.Bank)
	}
	if p, ok := frame.Position(); ok && p.NoFix {
		s.reject(int(p.Source), record.NoLock)
	} else if ok {
		fix := record.NewFix(s.sinceBoot(stamp, p.Boot.Seconds()), p.Lat, p.Lon, p.Alt)
		fix.Heading = float32(p.Heading)
		s.add(int(p.Source), fix, stamp)
	}
}

// sinceBoot times a frame by the vehicle's clock, since a radio delivers in bursts. Boot is 0 if the frame has none.
func (s *sender) sinceBoot(stamp, boot float64) float64 {
	const longestDelay = 30 // seconds; past it, one of the two clocks has been reset
	if boot == 0 {
		return stamp - s.offset
	}
	if !s.synced {
		s.current().shift(boot - stamp)
	} else if math.Abs(stamp-boot-s.offset) > longestDelay {
		s.reboot()
	}
	s.synced, s.offset = true, stamp-boot
	return boot
}

// finishSenders makes an aircraft of each system, from its component with the best source of position.
func finishSenders(senders map[int]*sender, f *record.File) {
	vehicles := map[int]*sender{}
	placed := map[int]int{} // the best source of each system that has one
	for _, key := range slices.Sorted(maps.Keys(senders)) {
		s, system := senders[key], key>>8
		source, found := s.best()
		rival, taken := placed[system]
		switch {
		case s.ground && found:
			f.Warn("system %d is a ground station or an antenna tracker, and was left out", system)
		case found && (!taken || source < rival):
			vehicles[system], placed[system] = s, source
		case vehicles[system] == nil && len(s.unusable) > 0:
			vehicles[system] = s
		}
	}
	for _, system := range slices.Sorted(maps.Keys(vehicles)) {
		id := ""
		if len(placed) > 1 {
			id = fmt.Sprintf("sys%d", system)
		}
		vehicles[system].finish(id)
	}
}
