package web_test

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/emu/web"
	"github.com/airbed-net/airbed/emu/web/internal/browser"
)

func parse(t *testing.T, yaml string) *scenario.Scenario {
	s, err := scenario.Parse(t.Name(), []byte(yaml))
	check(t, err)
	return s
}

func plan(t *testing.T, s *scenario.Scenario) *web.Plan {
	world, err := scenario.Resolve(t.Context(), s)
	check(t, err)
	p, err := web.NewPlan(t.Context(), world, nil)
	check(t, err)
	return p
}

func planURL(t *testing.T, s *scenario.Scenario) string {
	var html bytes.Buffer
	check(t, plan(t, s).WriteHTML(&html))
	path := filepath.Join(t.TempDir(), "plan.html")
	check(t, os.WriteFile(path, html.Bytes(), 0o666))
	return "file://" + path
}

const (
	collisions = `all("#labels text").map((label) => label.getBoundingClientRect()).filter((a, i, boxes) =>
		boxes.slice(0, i).some((b) =>
			a.left < b.right && b.left < a.right && a.top < b.bottom - 1 && b.top < a.bottom - 1)).length`
	centres = `all("[data-aircraft]").map((icon) => icon.transform.baseVal[0].matrix).map(({e, f}) => [e, f])`
)

func apart(a, b [2]float64) float64 { return math.Hypot(a[0]-b[0], a[1]-b[1]) }

// These share one browser, which is slow to start.
func TestPages(t *testing.T) {
	page := browser.Start(t)
	for _, test := range []func(*testing.T, *browser.Page){
		crowdedMap, planFollowsTheSlider, acrossTheDateLine, layoutByHops, textStaysText,
	} {
		test(t, page)
	}
}

func crowdedMap(t *testing.T, page *browser.Page) {
	s := scenario.Fleet(100)
	check(t, s.Set("duration", "1s"))
	page.Open(planURL(t, s))
	browser.Await(page, `all("[data-aircraft]").length == 100 && all("#labels text").length >= 90`, true)
	browser.Await(page, collisions, 0)
}

func planFollowsTheSlider(t *testing.T, page *browser.Page) {
	page.Open(planURL(t,
		parse(t, departure+"events: [{at: 10.5s, link: [a, b], rate: 2Mbit}, {at: 50m, node: a, down: true}]")))
	page.Click(`[data-link="0 1"]`)
	for at, want := range map[float64]string{10.4: "100 Mbit/s", 10.6: "2 Mbit/s"} {
		page.Set("#slider", at)
		browser.Await(page, `rows("#inspector").find((row) => row.startsWith("rate"))`, "rate|"+want)
	}
	page.Set("#slider", 3100)
	browser.Await(page, `data("[data-aircraft]", "aircraft") + "; " + all("[data-link]").length`, "1,2; 0")
	browser.Await(page, `texts("#events button span:nth-child(2)")`, []string{"link_down", "leave", "link_down"})

	page.Click("#events button")
	before := browser.Eval[[][2]float64](page, centres)
	page.Click("#zoom-in")
	browser.Await(page, fmt.Sprintf(`%s.slice(0, 2).reduce((a, b) => Math.hypot(a[0] - b[0], a[1] - b[1])) > %f`,
		centres, 1.5*apart(before[0], before[1])), true)
}

func acrossTheDateLine(t *testing.T, page *browser.Page) {
	page.Open(planURL(t, parse(t, `{duration: 1s, aircraft: [
		{name: west, at: {lat: 0, lon: 179.5, alt: 1}}, {name: east, at: {lat: 0, lon: -179.5, alt: 1}}]}`)))
	at := browser.Eval[[][2]float64](page, centres)
	kmAPixel := browser.Eval[float64](page, `parseFloat(text("#scale")) / all("#scale path")[0].getBBox().width`)
	if km := (at[1][0] - at[0][0]) * kmAPixel; math.Abs(km-111.3) > 1 {
		t.Errorf("by the scale bar, a degree of the equator to the east is %.1f km", km)
	}
}

func layoutByHops(t *testing.T, page *browser.Page) {
	page.Open(planURL(t, parse(t, `{duration: 1s, aircraft: [{name: a}, {name: b}, {name: c}, {name: d}],
		links: [{between: [a, b]}, {between: [b, d]}, {between: [a, c]}, {between: [c, d]}]}`)))
	at := browser.Eval[[][2]float64](page, centres)
	side := apart(at[0], at[1])
	if side < 200 || math.Abs(apart(at[2], at[3])-side) > 2 || math.Abs(apart(at[1], at[2])-math.Sqrt2*side) > 5 {
		t.Errorf("a diamond is not drawn square: %v", at)
	}
	browser.Await(page, `all("#scale, #land").length + "; " + text("#legend").includes("not by position")`, "0; true")
}

func textStaysText(t *testing.T, page *browser.Page) {
	const markup = `</script><b id=x>{{nonce}}&amp;`
	name, _ := json.Marshal(markup)
	dir := filepath.Join(t.TempDir(), "<b id=x>")
	check(t, os.Mkdir(dir, 0o777))
	for file, text := range map[string]string{
		"scenario.yaml": "# " + markup,
		"events.jsonl":  `{"t":0,"time":1,"kind":"flow_placed","flow":NAME,"paths":[{"nodes":[NAME,"b"],"share":1}]}`,
		"map.jsonl": `{"version":1,"aircraft":[{"name":NAME,"beams":1},{"name":"b","beams":1}]}
			{"time":1,"t":0,"speed":1,"at":[[0,0,0,0],[0,0,0,0]],"links":[[0,1,0,0,1000,0,0,1]]}`,
	} {
		check(t, os.WriteFile(filepath.Join(dir, file), []byte(strings.ReplaceAll(text, "NAME", string(name))), 0o666))
	}
	check(t, web.WriteReport(t.Context(), dir, nil))
	moved := filepath.Join(t.TempDir(), "moved.html")
	check(t, os.Rename(filepath.Join(dir, web.ReportName), moved))
	page.Open("file://" + moved)
	page.Click(`[data-aircraft="0"]`)
	for _, place := range []string{"#labels", "#legend", "#inspector h2", "#events", "#about pre", "#find"} {
		browser.Await(page, fmt.Sprintf(`text(%q).includes(%s)`, place, name), true)
	}
	browser.Await(page, `text("h1 span") + all("#x").length`, "<b id=x>0")
}

func TestKML(t *testing.T) {
	var kml bytes.Buffer
	check(t, plan(t, parse(t, departure)).WriteKML(&kml))
	var document struct {
		Marks []struct {
			Name string `xml:"name"`
			End  string `xml:"TimeSpan>end"`
		} `xml:"Document>Folder>Placemark"`
	}
	check(t, xml.Unmarshal(kml.Bytes(), &document))
	ends := map[string]string{}
	for _, mark := range document.Marks {
		ends[mark.Name] = mark.End
	}
	// c is 100 km from b after it has flown 73 km north, in about 590 s.
	if ends["a - b"] != "2000-01-01T01:00:00Z" || !strings.HasPrefix(ends["b - c"], "2000-01-01T00:09:") {
		t.Errorf("the links end at %v", ends)
	}

	path := filepath.Join(t.TempDir(), "plan.kml")
	check(t, os.WriteFile(path, kml.Bytes(), 0o666))
	world, err := scenario.Resolve(t.Context(), scenario.FromTracks(track.Source{File: path}))
	check(t, err)
	c, _ := world.Index("c")
	if names := slices.Sorted(slices.Values(world.Names())); !slices.Equal(names, []string{"a", "b", "c"}) {
		t.Fatalf("read back %v", names)
	}
	if at := world.Timeline().At(0).Aircraft[c]; math.Abs(at.Lat-51)+math.Abs(at.Lon-3) > 1e-4 ||
		math.Abs(at.Alt-9000) > 100 {
		t.Errorf("c reads back at %v", at.Position)
	}

	unplaced := plan(t, parse(t, "{duration: 1s, aircraft: [{name: a}, {name: b}], links: [{between: [a, b]}]}"))
	if err := unplaced.WriteKML(&kml); err == nil {
		t.Error("aircraft without positions were put on the globe")
	}
}
