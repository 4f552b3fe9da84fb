package web_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/web"
	"github.com/airbed-net/airbed/emu/web/internal/browser"
	"github.com/airbed-net/airbed/internal/nodetest"
)

// Within an hour c has flown out of everyone's range.
const departure = `
duration: 1h
step: 1s
radio: {range: 100km, rate: 100Mbit, loss: 0%}
aircraft:
  - {name: a, role: control, at: {lat: 51, lon: 1, alt: 9000}}
  - {name: b, at: {lat: 51, lon: 2, alt: 9000}}
  - name: c
    waypoints: [{t: 0s, lat: 51, lon: 3, alt: 9000}, {t: 1h, lat: 55, lon: 3, alt: 9000}]
flows: [{name: voice, from: a, to: c, rate: 200kbit, size: 250}]
`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// steeredRun plays, pauses, cuts a link, restores it, and seeks forward and back. It gives a moment in each spell.
func steeredRun(t *testing.T, out string) map[string]time.Time {
	ctx, moments := t.Context(), map[string]time.Time{}
	testbed := emutest.StartYAML(t, departure, emu.Options{Out: out})
	nodetest.Eventually(t, func() error {
		if status, err := testbed.Status(ctx); err != nil || status.Flows[0].Received < 50 {
			return fmt.Errorf("the flow is not arriving (%v)", err)
		}
		return nil
	})
	for _, step := range []struct {
		spell string
		do    func() error
	}{
		{"paused", func() error { return testbed.Pause(ctx) }},
		{"cut", func() error { return testbed.SetLink(ctx, "a", "b", emu.Override{Down: new(true)}) }},
		{"slow", func() error {
			return testbed.SetLink(ctx, "a", "b", emu.Override{Down: new(false), Rate: new(uint64(3e6))})
		}},
		{"late", func() error { return errors.Join(testbed.ResetLink(ctx, "a", "b"), testbed.Seek(ctx, 30*time.Minute)) }},
		{"back", func() error { return testbed.Seek(ctx, 0) }},
	} {
		check(t, step.do())
		moments[step.spell] = time.Now()
		time.Sleep(20 * time.Millisecond) // gives the spell a length; any longer will do as well
	}
	check(t, testbed.Close())
	return moments
}

func firstPlay(t *testing.T, out string) time.Time {
	file, err := os.Open(filepath.Join(out, maplog.Name))
	check(t, err)
	defer file.Close()
	log, err := maplog.Read(file)
	check(t, err)
	played := log.Frames[slices.IndexFunc(log.Frames, func(f maplog.Frame) bool { return f.Speed > 0 })]
	return time.UnixMicro(int64(played.Time * 1e6))
}

func TestReportOfASteeredRun(t *testing.T) {
	page, out := browser.Start(t), filepath.Join(t.TempDir(), "run")
	moments := steeredRun(t, out)
	origin, report := firstPlay(t, out), "file://"+filepath.Join(out, web.ReportName)
	visit := func(spell string) { page.Set("#slider", moments[spell].Sub(origin).Seconds()+0.01) }
	page.Open(report)

	browser.Await(page, `texts("#labels text").sort().join()`, "a,b,c")
	browser.Await(page, `all("#land path").length > 2 && /^\d+ km$/.test(text("#scale"))`, true)
	browser.Await(page, `text("#legend").includes("paths that packets took")`, true)
	browser.Await(page, `rows("#figures").some((row) => row.startsWith("voice|a → b → c|"))`, true)
	browser.Await(page, `text("#about").includes("airbed run scenario.yaml `+
		`--shaper") && text("#about pre").includes("range: 100km")`, true)
	page.Click("#figures summary")
	page.Click("#figures details td:nth-child(4) button") // when the path was first taken
	browser.Await(page, `data("[data-hop]", "hop")`, "0 0 1,0 1 2")
	browser.Await(page, `/^Throughput receivedvoice \d/.test(texts(".chart figcaption")[0])`, true)

	visit("paused")
	browser.Await(page, `data(".link", "link") + "; " + text("#clock").endsWith("stopped")`, "0 1,1 2; true")
	visit("cut")
	browser.Await(page, `data(".cut", "link") + "; " + text("#legend").includes("cut by an override")`, "0 1; true")
	visit("slow")
	page.Click(`[data-link="0 1"]`)
	browser.Await(page, `rows("#inspector").filter((row) => /^(state|rate|distance)/.test(row))`,
		[]string{"state|up, overridden", "distance|70.3 km", "rate|3 Mbit/s"})
	visit("late")
	page.Set("#find", 2)
	browser.Await(page, `data("[data-link]", "link") + "; " + text("#clock").includes("clock 1800.00 s")`, "0 1; true")
	browser.Await(page, `rows("#inspector").some((row) => /^position\|5(2\.99|3\.00|3°)/.test(row))`, true)
	visit("back")
	browser.Await(page, `data(".link", "link") + "; " + rows("#inspector").includes("position|51°N 3°E")`, "0 1,1 2; true")

	page.Set("#filter", "link_set")
	browser.Await(page, `texts("#events button span:last-child")`, []string{"a – b, down", "a – b, up, 3 Mbit/s"})
	page.Set("#slider", 0)
	page.Click("#play")
	browser.Await(page,
		`all("#slider").every((slider) => slider.max - slider.value < 1e-6) && text("#play") == "Play"`, true)

	// A crash leaves no summary, and files that end in the middle of a line.
	check(t, os.Remove(filepath.Join(out, "summary.json")))
	check(t, os.RemoveAll(filepath.Join(out, "pcap")))
	for _, name := range []string{"events.jsonl", maplog.Name} {
		info, err := os.Stat(filepath.Join(out, name))
		check(t, err)
		check(t, os.Truncate(filepath.Join(out, name), info.Size()-9))
	}
	check(t, web.WriteReport(t.Context(), out, nil))
	page.Open(report)
	notes := browser.Eval[string](page, `text("#notes")`)
	for _, want := range []string{"no summary.json", "no captures", "events.jsonl: lines", "map.jsonl: line"} {
		if !strings.Contains(notes, want) {
			t.Errorf("the notes lack %q: %s", want, notes)
		}
	}
	browser.Await(page, `data("[data-hop]", "hop") + "; " + text("#legend").includes("the controller gave") + "; `+
		`" + text("#badges").includes("kept up")`, "0 0 1,0 1 2; true; false")
}

func TestDownWritesTheReport(t *testing.T) {
	for _, skip := range []bool{false, true} {
		out := filepath.Join(t.TempDir(), "run")
		testbed := emutest.StartYAML(t, "{stack: none, aircraft: [{name: a}, {name: b}], links: [{between: [a, b]}]}",
			emu.Options{Out: out, SkipReport: true})
		if skip {
			check(t, testbed.Close())
		} else {
			_, err := emu.Down(t.Context(), testbed.Name())
			check(t, err)
		}
		if _, err := os.Stat(filepath.Join(out, web.ReportName)); (err != nil) != skip {
			t.Errorf("skipped: %v, but the report: %v", skip, err)
		}
	}
}

func TestAReportThatCannotBeWrittenDoesNotFailTheRun(t *testing.T) {
	out, said := filepath.Join(t.TempDir(), "run"), make(chan string, 100)
	testbed := emutest.StartYAML(t, "{stack: none, aircraft: [{name: a}, {name: b}], links: [{between: [a, b]}]}",
		emu.Options{Out: out, Progress: func(line string) { said <- line }})
	check(t, os.MkdirAll(filepath.Join(out, web.ReportName, "in the way"), 0o777))
	if summary, err := testbed.Stop(); summary == nil || err != nil {
		t.Fatal(summary, err)
	}
	var lines string
	for len(said) > 0 {
		lines += <-said
	}
	if drafts, _ := filepath.Glob(filepath.Join(out, ".report*")); !strings.Contains(lines, "'airbed report ") ||
		drafts != nil {
		t.Errorf("said %q and left %v", lines, drafts)
	}
}

func TestOnlyARunsFolderGetsAReport(t *testing.T) {
	dir := t.TempDir()
	if err := web.WriteReport(t.Context(), dir, nil); !errors.Is(err, web.ErrNoRun) || !strings.Contains(err.Error(), dir) {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestAReportSaysWhereItsCapturesEnd(t *testing.T) {
	page, out := browser.Start(t), filepath.Join(t.TempDir(), "run")
	testbed := emutest.StartYAML(t, departure+"capture: {max_size: 100kB}", emu.Options{Out: out})
	nodetest.Eventually(t, func() error {
		if status, err := testbed.Status(t.Context()); err != nil ||
			status.Capture.Stopped == "" || status.Flows[0].Received < 200 {
			return fmt.Errorf("the flow has not outlived the capture (%v)", err)
		}
		return nil
	})
	check(t, testbed.Seek(t.Context(), time.Minute))
	check(t, testbed.Close())
	page.Open("file://" + filepath.Join(out, web.ReportName))
	page.Set("#slider", 1000)
	browser.Await(page, `rows("#figures").some((row) => /^voice\|a\|c\|.*capture ended early/.test(row))`, true)
	browser.Await(page, `text("#figures").includes("cover only the time `+
		`before") && text("#figures details[open]").includes("own counts")`, true)
	browser.Await(page, `texts(".chart figcaption")[0]`, "Throughput received (see the table's notes)voice –")
	browser.Await(page, `text("#about").includes("it stopped early") && text("#about").includes("1 seek")`, true)
	page.Click(`[data-link="0 1"]`)
	browser.Await(page, `rows("#inspector").includes("a → b|not captured")`, true)
}
