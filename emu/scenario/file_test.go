package scenario

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tryResolve(text string) (*World, error) {
	s, err := Parse("s.yaml", []byte(text))
	if err != nil {
		return nil, err
	}
	return Resolve(context.Background(), s)
}

func resolve(t testing.TB, text string) *World {
	t.Helper()
	w, err := tryResolve(text)
	check(t, err)
	return w
}

func marshal(t testing.TB, w *World) string {
	t.Helper()
	text, err := w.Scenario.Marshal()
	check(t, err)
	return string(text)
}

const pair = `aircraft:
  - {name: alpha, role: control, at: {lat: 52, lon: 4, alt: 9000}}
  - {name: bravo, at: {lat: 52, lon: 5, alt: 9000}}
`

const everything = `version: 1
seed: 0
from: 1.5s
duration: 1m30s
step: 50ms
scheduler: rfr
preempt: true
edlep: true
radio: {beams: 3, beamwidth: 30, steering: sector, range: 100NM, rate: 1.5 Mbit/s,
  loss: 0%, delay: 1ms, buffer: 15kB, slot: 5ms, power: 10W, frequency: 2.4GHz}
omni: {loss: 0.07%}
capture: {off: false, snaplen: 96, max_size: 1GiB}
programs: ["echo 'a: b' # {x}, [y]"]
aircraft:
  - {name: "null", role: control, controller: ./mine, at: {lat: 0, lon: 0, alt: 5000, heading: 90}}
  - name: 4e1234
    role: gateway
    subnets: [192.168.7.0/24, 0.0.0.0/0]
    router: |
      cd /tmp
      ./router
    racetrack: {lat: 0.5, lon: 0, alt: 5000, radius: 5km, speed: 300kt, turn: left}
  - name: c
    waypoints: [{t: 0s, lat: 0, lon: 1, alt: 0}, {t: 1 min, lat: 0, lon: 1.1, alt: 900}]
flows:
  - {from: c, to: 4e1234, rate: 64kbps, priority: 7, reliability: 0.9, start: 1s, stop: 9s}
events:
  - {at: 2s, link: [c, 4e1234], down: false, delay: 0s, loss: 0%}
  - {at: 0s, node: c, run: "ping -c 3 null"}
`

func TestWorldSurvivesMarshalAndGob(t *testing.T) {
	w := resolve(t, everything)
	if again := resolve(t, marshal(t, w)); !reflect.DeepEqual(again.Scenario, w.Scenario) {
		t.Errorf("marshalled\n%s\nand read back\n%s", marshal(t, w), marshal(t, again))
	}
	if sent := sendWorld(t, w); !reflect.DeepEqual(sent, w) {
		t.Errorf("sent\n%s\nand received\n%s", marshal(t, w), marshal(t, sent))
	}
}

func sendWorld(t *testing.T, w *World) (received *World) {
	var wire bytes.Buffer
	check(t, gob.NewEncoder(&wire).Encode(w))
	check(t, gob.NewDecoder(&wire).Decode(&received))
	return received
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := "# Zürich\nstack: frr\nradio:\n  rate: 10Mbit\n" + pair
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + clean,
		"UTF-16":          string(wide),
		"Windows-1252":    strings.ReplaceAll(clean, "ü", "\xfc"),
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"no-break spaces": strings.ReplaceAll(clean, " ", "\u00a0"),
		"letter case":     strings.NewReplacer("stack: frr", "Stack: FRR", "Mbit", " mbit", "lat", "LAT").Replace(clean),
		"document marks":  "---\n" + clean + "\n\n---\n",
		"empty keys":      clean + "flows:\nevents: ~\n",
		"merge": strings.NewReplacer("at: {lat: 52, lon: 4", "at: &home {lat: 52, lon: 4",
			"lat: 52, lon: 5, alt: 9000", "lon: 5, <<: *home").Replace(clean),
	} {
		if w, err := tryResolve(text); err != nil || marshal(t, w) != marshal(t, resolve(t, clean)) {
			t.Errorf("%s reads differently: %v", name, err)
		}
	}
}

func TestMistakesHavePlaceCauseAndRemedy(t *testing.T) {
	aircraft := func(entry string) string { return pair + "  - " + entry }
	const spot = "at: {lat: 1, lon: 1, alt: 1}"
	for text, want := range map[string]string{
		"":                               "s.yaml: this is not a YAML file of keys and values",
		"time,icao24\n1,2\n":             "give a track file with --tracks",
		"seed: 1":                        "s.yaml: the scenario has no aircraft",
		"radio:\n\trate: 1Mbit":          "s.yaml:2:1: YAML forbids tabs",
		"seed: 1\nradio: {rate: 1Mbit\n": "s.yaml:2: not valid YAML",
		"seed: 1\n---\nseed: 2":          "s.yaml:2:1: a second document",
		"seed: 1\nSeed: 2":               `s.yaml:2:1: "Seed" is already given on line 1`,
		"```yaml\nseed: 1\n```":          "remove the ``` lines",
		"seed: -1":                       "s.yaml:1:7: seed: \"-1\" is not a whole number",
		"version: 2":                     "2 is not known to this airbed",
		"radio: {rnage: 1km}":            `s.yaml:1:9: radio: unknown key "rnage"; did you mean "range"?`,
		"range: 1km":                     "it belongs under radio",
		"omni: {colour: red}":            "the keys here are range, rate, loss",
		"radio: {range:1km}":             "put a space after the colon",
		"radio: 5":                       "radio: takes keys with values",
		"radio: {range: 200}":            "s.yaml:1:16: radio.range: 200 has no unit; write a distance like 200km",
		"duration: 60":                   "60 has no unit",
		"duration: -5s":                  "-5s is negative",
		"duration: 0s":                   "s.yaml:1:11: duration: 0s is outside 1ms..8760h; leave the key out",
		"radio: {loss: 0.1}":             "0.1 has no unit; write a loss like 1%",
		"radio: {loss: 101%}":            "the most is 100%",
		"radio: {rate: 10MB/s}":          "counts bytes",
		"radio: {rate: 10MB}":            `"MB" is not a unit of rate`,
		"radio: {rate: 1e999Gbit}":       "more than a rate can be",
		"radio:\n  rate: 1,5Mbit":        "write decimals with a point",
		"radio: {beamwidth: 22,5}":       "write decimals with a point",
		"radio: {beams: 0}":              "0 is outside 1..64",
		"radio: {beamwidth: .nan}":       `".nan" is not a number`,
		"radio: {beamwidth: Inf}":        `"Inf" is not a number`,
		"scheduler: mrpts":               `did you mean "mrp-ts"?`,
		"omni: {loss: 1%, margin: 3}\naircraft: [{name: a}]": "keep one",
		"flows: {from: a}":                   "flows: takes a list",
		pair + "control: omni":               "s.yaml:4:10: control: there is no omni channel",
		pair + "radio: {power: 1W}":          "needs radio.frequency",
		pair + "links: []":                   "the list is empty",
		pair + "keep: 3":                     "there are only 2",
		pair + "links: [{between: [alpha]}]": "two different aircraft",

		aircraft("{name: c}"):                       "s.yaml:4:5: aircraft[2]: c has no position",
		aircraft("{name: c, at: {lat: 1, lon: 1}}"): "s.yaml:4:19: aircraft[2].at: alt is missing",
		aircraft("{name: c, at: {lat: 147, lon: 1, alt: 1}}"): "s.yaml:4:25: aircraft[2].at.lat: " +
			"147 is outside -90..90; are lat and lon swapped?",

		aircraft("{name: Alpha, " + spot + "}"):                                    "aircraft[0] is already called alpha",
		aircraft("{name: ../c, " + spot + "}"):                                     "cannot be a host name",
		aircraft("{name: 12, " + spot + "}"):                                       "for an address",
		aircraft("{name: c, track: x, " + spot + "}"):                              "already placed by at",
		aircraft("{name: c, controller: x, " + spot + "}"):                         "add `role: control`",
		aircraft("{name: c, role: gateway, subnets: 10.1.0.0/24, " + spot + "}"):   "which the testbed uses",
		aircraft("{name: c, waypoints: [&w {t: 1s, lat: 1, lon: 1, alt: 1}, *w]}"): "1s is not after 1s",

		pair + "flows: [{from: alpha, to: brvo, rate: 1Mbit}]": "s.yaml:4:27: flows[0].to: " +
			`unknown aircraft "brvo"; did you mean "bravo"?`,

		pair + "flows: [{from: alpha, to: bravo}]":                                  "rate is missing",
		pair + "flows: [{from: alpha, to: alpha, rate: 1Mbit}]":                     "ends where it begins",
		pair + "flows: [{from: alpha, to: bravo, rate: 1Mbit, size: 47}]":           "47 is outside 48..1500",
		pair + "flows: [{from: alpha, to: bravo, rate: 1bit, start: 2s, stop: 1s}]": "not after the start",
		pair + "flows: [&f {name: f, from: alpha, to: bravo, rate: 1Mbit}, *f]":     "already called f",
		pair + "links: [{between: [alpha, bravo]}, {between: [bravo, alpha]}]":      "already joins these two",
		pair + "events: [{at: 1s, node: alpha}]":                                    "nothing happens",
		pair + "events: [{at: 1s, node: alpha, loss: 1%}]":                          "belong to a link",
		pair + "events: [{at: 1s, link: [alpha, bravo], down: true, loss: 1%}]":     "a link that is down",
		pair + "events: [{at: 1s, link: [alpha, zulu], down: true}]":                "the aircraft are alpha, bravo",

		"radio: {beams: 1}\naircraft: [{name: a}, {name: b}, {name: c}]\n" +
			"links: [{between: [a, b]}, {between: [a, c]}]": "a has no beam left",

		"radio: &r {<<: *r}":                    "never into themselves",
		"seed: " + strings.Repeat("[", 100_000): "not valid YAML",
		strings.Repeat("#", maxFileSize+1):      "may hold 8 MiB",
		"aircraft: [&a {name: a, programs: [&p " + strings.Repeat("x", 1<<20) + strings.Repeat(", *p", 9) + "]}" +
			strings.Repeat(", *a", 999) + "]": "with its aliases written out",
	} {
		if _, err := tryResolve(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200q\ngives %v\nwant  %s", text, err, want)
		}
	}
}

func TestMergeBombIsRefused(t *testing.T) {
	bomb := "&m0 {}"
	for level := range 12 {
		bomb = fmt.Sprintf("&m%d {<<: [%s%s]}", level+1, bomb, strings.Repeat(fmt.Sprintf(", *m%d", level), 9))
	}
	if _, err := tryResolve("radio: " + bomb); err == nil || !strings.Contains(err.Error(), "aliases written out") {
		t.Error(err)
	}
}

func TestValuesMadeInGoAreCheckedToo(t *testing.T) {
	for want, spoil := range map[string]func(*Scenario){
		"aircraft[1].racetrack.lat: NaN": func(s *Scenario) { s.Aircraft[1].Racetrack.Lat = math.NaN() },
		"racetrack.speed: 0m/s is":       func(s *Scenario) { s.Aircraft[1].Racetrack.Speed = 0 },
		"radio.loss: 150%":               func(s *Scenario) { s.Radio.Loss = new(Loss(1.5)) },
		"step: -1s is outside":           func(s *Scenario) { s.Step = -time.Second },
	} {
		s := Builtin()
		spoil(s)
		if err := s.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSet(t *testing.T) {
	const text = pair + "radio: {loss: 1%, beams: 2}\nflows: [{name: f, from: alpha, to: bravo, rate: 1Mbit}]"
	s, err := Parse("s.yaml", []byte(text))
	check(t, err)
	for _, set := range []string{
		"radio.loss=", "radio.beams=", "omni.rate=1Mbit", "aircraft.bravo.at.alt=100", "flows[0].priority=3", "stack=FRR",
		"events=[{at: 1s, node: alpha, run: x}]", "events.0.run=echo a: b # c",
	} {
		path, value, _ := strings.Cut(set, "=")
		check(t, s.Set(path, value))
	}
	check(t, s.Validate())
	got := fmt.Sprintln(s.Radio.Loss, s.Omni.Rate, s.Aircraft[1].At.Alt, s.Flows[0].Priority, s.Stack, s.Events[0].Run)
	if want := "<nil> 1Mbit 100 3 frr echo a: b # c\n"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	for path, want := range map[string]string{
		"radio.rang":    `--set: radio: unknown key "rang"; did you mean "range"?`,
		"radio.range":   "--set: radio.range: 99 has no unit",
		"radio.beams":   "--set: radio.beams: 99 is outside 1..64",
		"flows.g.rate":  `--set: flows: has no entry "g"; the entries are f`,
		"seed.low":      "--set: seed: takes one value",
		"links.0.delay": "--set: links: the list is empty",
	} {
		s := Builtin()
		s.Flows = []Flow{{Name: "f", From: "n1", To: "n2", Rate: 1}}
		if err = s.SetFrom("--set", path, "99"); err == nil {
			err = s.Validate()
		}
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", path, err, want)
		}
	}
}

func TestCancelledKeysAreNoted(t *testing.T) {
	for text, want := range map[string]string{
		"stack: frr\nscheduler: rfr\n":                            "s.yaml:2:12: scheduler: no effect, as the stack is frr",
		"radio: {range: 9km}\nlinks: [between: [alpha, bravo]]\n": "radio.range: no effect, as the links are listed",
		"radio: {power: 1mW, frequency: 60GHz}\n":                 "the link budget gives out at",
		"duration: 1s\nevents: [{at: 2s, node: alpha, run: x}]\n": "events[0]: no effect, as a run ends at 1s",
	} {
		if notes := resolve(t, text+pair).Notes; len(notes) != 1 || !strings.Contains(notes[0], want) {
			t.Errorf("got %q, want %s", notes, want)
		}
	}
}

func TestQuantitiesAreWrittenExactly(t *testing.T) {
	got := fmt.Sprint(Rate(1_500_000), Loss(0.07), Size(256<<10), Size(15000), Distance(200_000), Rate(0))
	if got != "1.5Mbit 7% 256KiB 15kB 200km 0bit" {
		t.Error(got)
	}
	rapid.Check(t, func(t *rapid.T) {
		rate, loss := Rate(rapid.Uint64Max(1e15).Draw(t, "rate")), Loss(rapid.Float64Range(0, 1).Draw(t, "loss"))
		if back, err := ParseRate(rate.String()); back != rate {
			t.Fatalf("%d is written %v and read %d, %v", rate, rate, back, err)
		}
		if back, err := ParseLoss(loss.String()); back != loss {
			t.Fatalf("%g is written %v and read %g, %v", float64(loss), loss, float64(back), err)
		}
	})
}

// FuzzParse wants an error or else a scenario that plans sound links and reproduces itself.
func FuzzParse(f *testing.F) {
	f.Add(everything)
	f.Add(pair + "auto_flows: 2\nkeep: 1")
	f.Add("omni: {}\naircraft: [{name: a}, {name: b}]\nlinks: [&l {between: [a, b], loss: 1%}]\n" +
		"events: [{at: 1s, node: a, down: yes}]")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse("s.yaml", []byte(text))
		if err != nil || len(s.Tracks) > 0 { // which would read files
			return
		}
		w, err := Resolve(t.Context(), s)
		if err != nil {
			return
		}
		for _, l := range w.Timeline().At(3 * w.Scenario.Step).Links {
			if l.Rate == 0 || l.Delay < 0 || !(l.Loss >= 0 && l.Loss <= 1) || !(l.Distance >= 0) || l.EndsIn < 0 {
				t.Errorf("unsound link %+v", l)
			}
		}
		if first, second := marshal(t, w), marshal(t, resolve(t, marshal(t, w))); first != second {
			t.Errorf("resolved to\n%s\nand then to\n%s", first, second)
		}
	})
}
