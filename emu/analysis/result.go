package analysis

import "time"

// A Result is what a set of captures shows. It is also the JSON of 'airbed analyze'.
//
// Times are real seconds since Origin, so those of a testbed's start-up are negative.
// They equal scenario time unless the clock was paused, moved or sped up: see ScenarioTime.
type Result struct {
	Version int       `json:"version"`
	Origin  time.Time `json:"origin"` // when the clock first played, or without events.jsonl the first frame
	Start   float64   `json:"start_s"`
	End     float64   `json:"end_s"`
	// Bucket is the width of every sample. Samples begin at multiples of it, and empty ones are left out.
	Bucket   float64  `json:"bucket_s"`
	Clock    []Tick   `json:"clock"`
	Aircraft []string `json:"aircraft"` // whose captures were read
	Frames   uint64   `json:"frames"`
	Missed   uint64   `json:"missed"` // frames that the capture says it dropped
	// Unreadable counts the frames that are encrypted, damaged, of an unknown link type, or cut off inside a header.
	Unreadable uint64 `json:"unreadable"`

	Flows    []Flow    `json:"flows"`
	Links    []Link    `json:"links"`
	Control  []Control `json:"control"`
	Changes  []Change  `json:"changes"`
	Warnings []string  `json:"warnings"`
	// Legend says what each of the rows' Notes means, by its name.
	Legend map[string]string `json:"legend"`
}

// A Tick says that at T the scenario's clock read Scenario, and ran on at Speed, which is 0 in a pause.
type Tick struct {
	T        float64 `json:"t"`
	Scenario float64 `json:"scenario_s"`
	Speed    float64 `json:"speed"`
}

// ScenarioTime is what the scenario's clock read at t. Before it first played, and without events.jsonl, that is t.
func (r *Result) ScenarioTime(t float64) float64 {
	for i := len(r.Clock) - 1; i >= 0; i-- {
		if tick := r.Clock[i]; tick.T <= t {
			return tick.Scenario + (t-tick.T)*tick.Speed
		}
	}
	return t
}

// A Flow is the packets of one protocol from one address and port to another, in one direction.
// Sent is Received + Lost + Unobserved.
type Flow struct {
	Name        string `json:"name"`     // the scenario's, or made from the ends
	Protocol    string `json:"protocol"` // udp, tcp, ping, ping-reply, icmp, or ip-N
	Source      string `json:"source"`   // address, and port if it has one
	Destination string `json:"destination"`
	From        string `json:"from"` // the aircraft where it enters the air, or "" if that is not known
	To          string `json:"to"`   // and where it leaves
	Priority    int    `json:"priority"`

	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
	Lost     uint64 `json:"lost"`
	// Unobserved packets went where the captures do not show: they may have arrived.
	Unobserved    uint64 `json:"unobserved"`
	Duplicates    uint64 `json:"duplicates"`
	Reordered     uint64 `json:"reordered"`     // arrived after a packet that was sent later
	Retransmitted uint64 `json:"retransmitted"` // TCP segments whose bytes had been sent before

	Start      float64  `json:"start_s"`
	End        float64  `json:"end_s"`
	Bytes      uint64   `json:"bytes"`          // of the IP packets received
	Throughput float64  `json:"throughput_bps"` // of those, from Start to End
	Offered    float64  `json:"offered_bps"`    // of all that were sent
	SendRate   float64  `json:"send_rate_bps"`  // of the same, from Start to the last sending
	Loss       *float64 `json:"loss"`           // Lost / (Received + Lost); nil if the captures cannot tell
	Delay      *Delay   `json:"delay_ms"`       // one way; nil if no packet was timed at both ends
	// DelayFrom is "sender" if the packets carry their time of sending, "queue" if the delay runs from their
	// coming to the first queue, and "air" if it runs from the first transmission and so leaves that queue out.
	DelayFrom string   `json:"delay_from,omitempty"`
	Jitter    *float64 `json:"jitter_ms"`        // mean difference in delay between consecutive packets
	RTT       *Delay   `json:"rtt_ms,omitempty"` // of a ping
	Notes     Notes    `json:"notes"`

	Paths   []Path       `json:"paths"` // most used first
	Losses  []Loss       `json:"losses"`
	Outages []Outage     `json:"outages"`
	Series  []FlowSample `json:"series"`
}

// Delay is a distribution in milliseconds.
type Delay struct {
	Min  float64 `json:"min"`
	P50  float64 `json:"p50"`
	P90  float64 `json:"p90"`
	P99  float64 `json:"p99"`
	Max  float64 `json:"max"`
	Mean float64 `json:"mean"`
}

// A Path is the aircraft that received packets went through. Gap stands for a stretch that no capture shows.
type Path struct {
	Nodes   []string `json:"nodes"`
	Packets uint64   `json:"packets"`
	First   float64  `json:"first_s"`
	Last    float64  `json:"last_s"`
}

// Gap is a part of a path, or the end of a hop, that the captures do not show.
const Gap = "?"

// A Cause is why a packet was lost, as far as the captures show.
type Cause string

// The causes of a loss.
const (
	BeamBroke   Cause = "beam broke"
	ChannelLoss Cause = "channel loss"
	QueueFull   Cause = "queue full"
	NoRoute     Cause = "no route"
	TTLExpired  Cause = "ttl expired"
	OverMTU     Cause = "over mtu"
	Unknown     Cause = "unknown"
)

// A Loss is the packets of a flow that were lost at one place for one cause.
type Loss struct {
	At      string  `json:"at"`   // the last aircraft that had them
	Next    string  `json:"next"` // the neighbour that they were sent to or queued for, or ""
	Cause   Cause   `json:"cause"`
	Packets uint64  `json:"packets"`
	First   float64 `json:"first_s"`
	Last    float64 `json:"last_s"`
}

// An Outage is a period in which every packet sent was lost: at least three, over at least 10 ms.
type Outage struct {
	Start   float64 `json:"start_s"`
	End     float64 `json:"end_s"`
	Packets uint64  `json:"packets"`
}

// A FlowSample is the packets sent in one bucket. Only Throughput goes by their time of arrival.
type FlowSample struct {
	T          float64    `json:"t"`
	Sent       uint64     `json:"sent"`
	Received   uint64     `json:"received"`
	Lost       uint64     `json:"lost"`
	Throughput float64    `json:"throughput_bps"`
	DelayMean  *float64   `json:"delay_mean_ms"`
	DelayMax   *float64   `json:"delay_max_ms"`
	Paths      []PathUsed `json:"paths,omitempty"`
}

// PathUsed counts the packets of a sample on one of the flow's Paths.
type PathUsed struct {
	Path    int    `json:"path"` // an index
	Packets uint64 `json:"packets"`
}

// A Link is one direction between two aircraft. For the omnidirectional channel, To is "omni".
type Link struct {
	From   string `json:"from"`
	To     string `json:"to"`
	Frames uint64 `json:"frames"`
	Bytes  uint64 `json:"bytes"` // of Ethernet frames, labels included
	// Lost counts the flows' packets that were sent on the link and did not arrive.
	Lost uint64 `json:"lost"`
	// The rest are nil or 0 unless DLEP gave the link's rate. Utilisation is a share of that rate.
	Up          float64      `json:"up_s"`
	Rate        float64      `json:"rate_bps"` // mean while up
	Utilisation *float64     `json:"utilisation"`
	Peak        *float64     `json:"peak_utilisation"` // of the busiest bucket
	Series      []LinkSample `json:"series"`
	Notes       Notes        `json:"notes"`
}

// A LinkSample is what a link carried in one bucket.
type LinkSample struct {
	T           float64  `json:"t"`
	Throughput  float64  `json:"throughput_bps"`
	Utilisation *float64 `json:"utilisation"`
}

// Control is the traffic of one control protocol, counted once for each transmission.
type Control struct {
	Protocol string          `json:"protocol"` // ospf, pcep, dlep, arp, ...
	OnAir    bool            `json:"on_air"`   // false for what stays between an aircraft and its modem
	Frames   uint64          `json:"frames"`
	Bytes    uint64          `json:"bytes"`
	Series   []ControlSample `json:"series"`
	Notes    Notes           `json:"notes"`
	// Of Frames and Bytes, those from before the clock first played. They are 0 without the run's folder.
	StartupFrames uint64 `json:"startup_frames"`
	StartupBytes  uint64 `json:"startup_bytes"`
}

// A ControlSample is a protocol's traffic in one bucket.
type ControlSample struct {
	T          float64 `json:"t"`
	Throughput float64 `json:"throughput_bps"`
}

// A Change is a link that came or went, as its modems reported it or, without DLEP, as events.jsonl does.
type Change struct {
	T    float64 `json:"t"`
	Kind string  `json:"kind"` // link_up or link_down
	A    string  `json:"a"`
	B    string  `json:"b"`
	// Converged is the time until the last aircraft received the OSPF LSA for it, or nil if none was seen.
	Converged *float64 `json:"converged_ms"`
	// Rerouted is the time until the last PCEP path update that followed it arrived, or nil if there was none.
	Rerouted *float64 `json:"rerouted_ms"`
	Notes    Notes    `json:"notes"`
}
