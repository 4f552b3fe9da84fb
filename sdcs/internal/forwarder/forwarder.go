// Package forwarder runs a manet.Engine between a tun device and the
// omnidirectional radio. The radio gets one frame at a time and answers each
// with a receipt, so packets queue in the engine, which can still code or cancel them.
package forwarder

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/bits"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// stallLimit is how late a timer may be before the clock stops for it, so that a
// stalled host does not make every neighbour seem silent.
const stallLimit = 200 * time.Millisecond

type forwarder struct {
	clock      clock.Clock
	tun, radio *device
	reporter   *onboard.Reporter

	mu     sync.Mutex
	host   *manet.Host
	engine manet.Engine
	closed bool

	origin time.Time // of the engine's time: the machine's boot, so that the time keeps rising across a restart
	timer  clock.Timer
	due    time.Duration

	onAir     *manet.Frame
	receiptBy time.Duration
	status    *onboard.Status
}

// Run forwards in the caller's namespace until ctx ends.
func Run(
	ctx context.Context, clk clock.Clock, config onboard.Config, reporter *onboard.Reporter,
	start func(*manet.Host, time.Duration) manet.Engine,
) (err error) {
	f := &forwarder{clock: clk, origin: clock.Boot(clk), reporter: reporter, due: manet.Never}
	if f.tun, err = openTun(config); err != nil {
		return fmt.Errorf("make the tun device %s: %w", tunName, err)
	}
	defer f.tun.Close()
	if f.radio, err = openRadio(); err != nil {
		return fmt.Errorf("open %s: %w", addr.OmniName, err)
	}
	defer f.radio.Close()

	f.host = manet.NewHost(config, func(packet []byte) {
		if len(packet) == 0 || !f.tun.write(packet) {
			f.host.Count["refused_by_kernel"]++
		}
	})
	f.host.Count["malformed"] = 0
	f.engine = start(f.host, f.now())
	f.timer = clk.AfterFunc(time.Hour, func() { f.step(func(time.Duration) {}) }) // each step sets it anew
	defer f.timer.Stop()
	for path, view := range map[string]func(time.Duration) any{
		config.TableSocket():    func(now time.Duration) any { return append([]onboard.Entry{}, f.engine.Table(now)...) },
		config.CountersSocket(): func(time.Duration) any { return maps.Clone(f.host.Count) },
	} {
		server, err := ipc.ServeSnapshots(clk, path, func() (snapshot any) {
			f.step(func(now time.Duration) { snapshot = view(now) })
			return snapshot
		})
		if err != nil {
			return err
		}
		defer server.Close()
	}

	f.step(func(time.Duration) {})
	failed := make(chan error, 2)
	go func() { failed <- f.tun.readPackets(f.fromKernel) }()
	go func() { failed <- f.radio.readPackets(f.fromAir) }()
	select {
	case <-ctx.Done():
	case err = <-failed:
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	return err
}

func (f *forwarder) now() time.Duration {
	now := clock.Since(f.clock, f.origin)
	if late := now - f.due; late > stallLimit {
		f.origin = f.origin.Add(late)
		return f.due
	}
	return now
}

// step gives the engine an event, and then does all that follows from it.
func (f *forwarder) step(event func(now time.Duration)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return
	}
	now := f.now()
	event(now)
	if f.onAir != nil && now >= f.receiptBy {
		f.host.Count["receipts_missed"]++
		f.onAir = nil
		f.engine.Sent(now, false)
	}
	f.engine.Tick(now)
	if f.onAir == nil {
		f.transmit(now)
	}
	due := f.engine.Tick(now)
	if f.onAir != nil {
		due = min(due, f.receiptBy)
	}
	f.timer.Reset(due - now)
	f.due = due
	if s := f.engine.Status(); f.status == nil || s.Routers != f.status.Routers || s.Sessions != f.status.Sessions {
		f.status = new(s)
		f.reporter.Status(s)
	}
}

func (f *forwarder) transmit(now time.Duration) {
	frame, ok := f.engine.Next(now)
	if !ok {
		return
	}
	to := net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	if frame.To != manet.Broadcast {
		to = addr.OmniMAC(frame.To)
	}
	// Every aircraft may take a turn before each of the radio's attempts.
	f.onAir, f.receiptBy = &frame, now+5*time.Second+time.Duration(8*len(f.host.Names))*f.host.FrameTime()
	etherType := binary.BigEndian.AppendUint16(nil, frame.Type)
	if !f.radio.write(slices.Concat(to, addr.OmniMAC(f.host.Index), etherType, frame.Payload)) {
		f.receiptBy = now + f.host.FrameTime() + time.Millisecond
	}
}

func (f *forwarder) fromKernel(b []byte) {
	f.step(func(now time.Duration) {
		packet, err := manet.ParsePacket(bytes.Clone(b))
		if err != nil || len(packet) > addr.IPMTU {
			f.host.Count["dropped_unfit"]++
			return
		}
		if to, ok := f.host.Locate(packet.Dst()); ok && to != f.host.Index {
			f.host.Count["packets_sent"]++
			f.engine.Send(now, to, packet)
		} else if !packet.Dst().IsMulticast() {
			f.host.Unreachable(packet)
		}
	})
}

func (f *forwarder) fromAir(b []byte) {
	if len(b) < manet.EtherHeader {
		return
	}
	f.step(func(now time.Duration) {
		frame := manet.Frame{
			To: manet.Broadcast, Type: binary.BigEndian.Uint16(b[12:]), Payload: bytes.Clone(b[manet.EtherHeader:]),
		}
		if to, ok := addr.OmniOwner(b[:6]); ok {
			frame.To = to
		}
		var err error
		switch from, known := addr.OmniOwner(b[6:12]); {
		case frame.Type == addr.ReceiptType && !known:
			err = f.receipt(now, frame.Payload)
		case !known || !f.host.Knows(from) || from == f.host.Index:
			err = errors.New("the sender is no other aircraft")
		default:
			err = f.engine.Receive(now, from, frame)
		}
		if err != nil {
			if f.host.Count["malformed"]++; bits.OnesCount64(f.host.Count["malformed"]) == 1 {
				slog.Warn("dropped a malformed frame",
					"from", net.HardwareAddr(b[6:12]).String(), "error", err, "so_far", f.host.Count["malformed"])
			}
		}
	})
}

func (f *forwarder) receipt(now time.Duration, b []byte) error {
	if len(b) < 4 {
		return errors.New("the receipt is cut short")
	}
	size, attempts, gaveUp := int(binary.BigEndian.Uint16(b)), uint64(b[2]), b[3] != 0
	if f.onAir == nil || size != manet.EtherHeader+len(f.onAir.Payload) {
		return nil // for a frame of the user's
	}
	if f.onAir.To != manet.Broadcast {
		size += manet.EtherHeader // the acknowledgement
	}
	// The protocols' timers allow for this much, so beyond it the host shapes what they do.
	if f.host.Count["receipts"]++; f.radio.age(f.clock) > 5*time.Millisecond+f.host.FrameTime() {
		f.host.Count["receipts_late"]++
	}
	f.host.Count["frames"] += attempts
	f.host.Count["bytes"] += attempts * uint64(size)
	f.host.Count["cargo_bytes"] += attempts * uint64(f.onAir.DataBytes)
	f.onAir = nil
	f.engine.Sent(now, gaveUp)
	return nil
}
