package daemon

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/internal/flows"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/nodes/addr"
)

// Kernel memory for frames that are yet to be written.
const (
	runBuffer  = 32 << 20
	liveBuffer = 16 << 20
	// A large fleet's first flood comes faster than a busy machine writes it.
	bufferEach = 512 << 10
)

func (d *daemon) source(i int) capture.Source {
	source := capture.Source{Header: capture.Header{
		Aircraft: d.names[i], Index: i, Buffer: int64(d.scenario.Radio.Buffer), Flows: []capture.FlowName{},
	}}
	for k, f := range d.scenario.Flows {
		if begins, ends := d.endpoints[f.From].Aircraft == i, d.endpoints[f.To].Aircraft == i; begins || ends {
			source.Header.Flows = append(source.Header.Flows, capture.FlowName{
				Name: f.Name, Port: flows.Port(k), Begins: begins, Ends: ends,
			})
		}
	}
	a := d.fabric.Aircraft[i]
	for b, port := range a.Beams {
		source.Interfaces = append(source.Interfaces, capture.Interface{
			Name: addr.BeamName(b), MAC: addr.BeamMAC(i, b), AirIndex: port.AirIndex,
		})
	}
	if a.Omni != nil {
		source.Interfaces = append(source.Interfaces, capture.Interface{
			Name: addr.OmniName, MAC: addr.OmniMAC(i), AirIndex: a.Omni.AirIndex,
		})
	}
	return source
}

// startCapture comes before any process starts, so that the pcaps hold the handshakes.
func (d *daemon) startCapture(context.Context) (err error) {
	if d.Out == "" || d.scenario.Capture.Off {
		return nil
	}
	if err := os.Mkdir(filepath.Join(d.Out, "pcap"), 0o777); err != nil {
		return err
	}
	var outputs []capture.Output
	mirrors := d.addMirrors()
	for i, name := range d.names {
		file, err := d.folder.NewFile(filepath.Join("pcap", name+".pcapng"))
		if err != nil {
			return err
		}
		outputs = append(outputs, capture.Output{Source: d.source(i), To: file})
		outputs[i].Mirror = mirrors[i]
	}
	d.recorder, err = capture.Start(d.fabric.Air, outputs, capture.Options{
		SnapLen: d.scenario.Capture.Snaplen, MaxSize: int64(d.scenario.Capture.MaxSize),
		Buffer: max(runBuffer, len(d.names)*bufferEach),
		Clock:  d.clock,
		Stopped: func(err error) {
			d.progress("warning: %s", captureStopped(err.Error()))
			d.folder.Event("capture_stopped", "reason", err.Error())
		},
	})
	if err != nil {
		return fmt.Errorf("start the capture: %w", err)
	}
	return nil
}

// addMirrors lets the capture see users' packets come to their first queue. A run can do without.
func (d *daemon) addMirrors() []*capture.Mirror {
	if d.stack.Opaque {
		return make([]*capture.Mirror, len(d.names))
	}
	// The copy is taken at the first place where a packet can wait or be dropped on its way to the air.
	o := capture.MirrorOptions{FirstPort: int(flows.Port(0)), Ports: len(d.scenario.Flows)}
	if d.stack.FirstQueue != nil {
		o.Entry = d.stack.FirstQueue(d.dataplane)
	}
	o.Beams, o.Omni = !d.stack.OnOmni && o.Entry.Name == "", !d.stack.OnOmni
	mirrors, stop, err := capture.AddMirrors(d.fabric, o)
	context.AfterFunc(d.closing, stop)
	if err != nil {
		d.progress("warning: the captures will lack what your own programs lose in their aircraft's queues: %v", err)
	}
	return mirrors
}

func captureStopped(reason string) string {
	return "the capture stopped early (" + reason +
		"); the pcaps open, and hold what came before. capture.snaplen makes them smaller"
}

func captureResult(stats capture.Stats) result.Capture {
	r := result.Capture{Packets: stats.Written, Missed: stats.Missed}
	if stats.Stopped != nil {
		r.Stopped = stats.Stopped.Error()
	}
	return r
}

// captureLive records to a client's file until the client half-closes.
func (d *daemon) captureLive(
	conn *ipc.Conn, request api.Request, to *os.File, hangUp <-chan struct{},
) (*result.Capture, error) {
	i, err := d.find(request.Aircraft)
	if err != nil {
		return nil, err
	}
	source := d.source(i)
	source.Header.Live, source.Header.Partial = true, request.Interface != "" || request.Filter != nil
	if request.Interface != "" {
		var names []string
		for _, iface := range source.Interfaces {
			names = append(names, iface.Name)
		}
		at := slices.Index(names, request.Interface)
		if at < 0 {
			return nil, badInput("%s has no interface %q; it has %s", request.Aircraft, request.Interface,
				strings.Join(names, ", "))
		}
		source.Interfaces = source.Interfaces[at : at+1]
	}
	options := capture.Options{Clock: d.clock, SnapLen: request.SnapLen, MaxSize: request.MaxSize, Buffer: liveBuffer}
	if request.Filter != nil {
		if options.Filter, err = capture.NewFilter(request.Filter); err != nil {
			return nil, badInput("%v", err)
		}
	}
	recorder, err := capture.Start(d.fabric.Air, []capture.Output{{Source: source, To: to}}, options)
	if err != nil {
		return nil, err
	}
	_ = conn.Send(api.Reply{}) // a client that is gone has hung up
	select {
	case <-hangUp:
	case <-recorder.Done():
	case <-d.closing.Done():
	}
	return new(captureResult(recorder.Close())), nil
}
