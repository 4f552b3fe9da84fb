package analysis

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Tables names the tables that WriteCSV writes.
func Tables() []string {
	return []string{
		"flows", "paths", "losses", "outages", "flow_series", "path_series",
		"links", "link_series", "control", "control_series", "changes",
	}
}

// WriteCSV writes one of the Tables, with a header. A figure that is not known is an empty cell.
func (r *Result) WriteCSV(w io.Writer, table string) error {
	if !slices.Contains(Tables(), table) {
		return fmt.Errorf("there is no table %q; there are %s", table, strings.Join(Tables(), ", "))
	}
	out := csv.NewWriter(w)
	_ = out.Write(strings.Fields(columns[table])) // Error tells of any failure
	r.rows(table, func(values ...any) {
		cells := make([]string, len(values))
		for i, value := range values {
			cells[i] = cell(value)
		}
		_ = out.Write(cells)
	})
	out.Flush()
	return out.Error()
}

var columns = map[string]string{
	"flows": `flow protocol source destination from to priority sent received lost unobserved duplicates reordered
		retransmitted start_s end_s bytes throughput_bps offered_bps loss delay_from jitter_ms
		delay_min_ms delay_p50_ms delay_p90_ms delay_p99_ms delay_max_ms delay_mean_ms
		rtt_min_ms rtt_p50_ms rtt_p90_ms rtt_p99_ms rtt_max_ms rtt_mean_ms send_rate_bps notes`,
	"paths":          "flow path packets first_s last_s notes",
	"losses":         "flow at next cause packets first_s last_s notes",
	"outages":        "flow start_s end_s packets notes",
	"flow_series":    "flow t sent received lost throughput_bps delay_mean_ms delay_max_ms",
	"path_series":    "flow t path packets",
	"links":          "from to frames bytes lost up_s rate_bps utilisation peak_utilisation notes",
	"link_series":    "from to t throughput_bps utilisation",
	"control":        "protocol on_air frames bytes notes startup_frames startup_bytes",
	"control_series": "protocol on_air t throughput_bps",
	"changes":        "t kind a b converged_ms rerouted_ms notes",
}

func (r *Result) rows(table string, row func(...any)) {
	for _, f := range r.Flows {
		f.rows(table, row)
	}
	switch table {
	case "links":
		for _, l := range r.Links {
			var up, rate *float64
			if l.Utilisation != nil {
				up, rate = &l.Up, &l.Rate
			}
			row(l.From, l.To, l.Frames, l.Bytes, l.Lost, up, rate, l.Utilisation, l.Peak, l.Notes)
		}
	case "link_series":
		for _, l := range r.Links {
			for _, s := range l.Series {
				row(l.From, l.To, s.T, s.Throughput, s.Utilisation)
			}
		}
	case "control":
		for _, c := range r.Control {
			row(c.Protocol, c.OnAir, c.Frames, c.Bytes, c.Notes, c.StartupFrames, c.StartupBytes)
		}
	case "control_series":
		for _, c := range r.Control {
			for _, s := range c.Series {
				row(c.Protocol, c.OnAir, s.T, s.Throughput)
			}
		}
	case "changes":
		for _, c := range r.Changes {
			row(c.T, c.Kind, c.A, c.B, c.Converged, c.Rerouted, c.Notes)
		}
	}
}

func (f *Flow) rows(table string, row func(...any)) {
	switch table {
	case "flows":
		// A lone packet has no rate.
		var throughput, offered, sendRate *float64
		if f.SendRate > 0 {
			sendRate = &f.SendRate
		}
		if f.Offered > 0 {
			if offered = &f.Offered; f.Loss != nil || f.Received > 0 {
				throughput = &f.Throughput
			}
		}
		row(slices.Concat([]any{
			f.Name, f.Protocol, f.Source, f.Destination, f.From, f.To, f.Priority,
			f.Sent, f.Received, f.Lost, f.Unobserved, f.Duplicates, f.Reordered, f.Retransmitted,
			f.Start, f.End, f.Bytes, throughput, offered, f.Loss, f.DelayFrom, f.Jitter,
		}, f.Delay.values(), f.RTT.values(), []any{sendRate, f.Notes})...)
	case "paths":
		for _, p := range f.Paths {
			row(f.Name, p.String(), p.Packets, p.First, p.Last, f.Notes)
		}
	case "losses":
		for _, l := range f.Losses {
			row(f.Name, l.At, l.Next, l.Cause, l.Packets, l.First, l.Last, f.Notes)
		}
	case "outages":
		for _, o := range f.Outages {
			row(f.Name, o.Start, o.End, o.Packets, f.Notes)
		}
	case "flow_series":
		for _, s := range f.Series {
			row(f.Name, s.T, s.Sent, s.Received, s.Lost, s.Throughput, s.DelayMean, s.DelayMax)
		}
	case "path_series":
		for _, s := range f.Series {
			for _, used := range s.Paths {
				row(f.Name, s.T, f.Paths[used.Path].String(), used.Packets)
			}
		}
	}
}

// String gives the path's aircraft, as in "a > b > d".
func (p Path) String() string { return strings.Join(p.Nodes, " > ") }

func (d *Delay) values() []any {
	if d == nil {
		return make([]any, 6)
	}
	return []any{d.Min, d.P50, d.P90, d.P99, d.Max, d.Mean}
}

func cell(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case *float64:
		if v == nil {
			return ""
		}
		return cell(*v)
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	case string:
		// A spreadsheet would run a name that begins like a formula.
		if text := strings.TrimLeft(v, " "); text != "" && strings.ContainsRune("=+-@\t\r\n", rune(text[0])) {
			return "'" + v
		}
	}
	return fmt.Sprint(value)
}
