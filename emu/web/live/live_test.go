package live_test

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/web/internal/browser"
	"github.com/airbed-net/airbed/emu/web/live"
	"github.com/airbed-net/airbed/internal/nodetest"
)

const chain = `
duration: 1h
step: 1s
radio: {range: 100km, rate: 100Mbit, loss: 0%}
aircraft:
  - {name: a, role: control, at: {lat: 43, lon: 5, alt: 9000}}
  - {name: b, at: {lat: 43.2, lon: 6, alt: 9000}}
  - {name: c, at: {lat: 43, lon: 7, alt: 9000}}
flows: [{name: voice, from: a, to: c, rate: 100kbit, size: 250}]
`

// serve gives the page's address, and a channel that closes when the server has ended.
func serve(t *testing.T, testbed *emu.Testbed) (string, <-chan struct{}) {
	ctx, cancel := context.WithCancel(context.Background())
	address, ended := make(chan string, 1), make(chan struct{})
	go func() {
		defer close(ended)
		defer close(address)
		if err := live.Serve(ctx, testbed, 0, func(url string) { address <- url }); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() { cancel(); <-ended })
	return <-address, ended
}

func TestThePageSteersTheTestbed(t *testing.T) {
	page := browser.Start(t)
	testbed := emutest.StartYAML(t, chain,
		emu.Options{Paused: true, Out: filepath.Join(t.TempDir(), "run"), SkipReport: true})
	address, ended := serve(t, testbed)
	becomes := func(what string, is func(*result.Status) bool) {
		t.Helper()
		nodetest.Eventually(t, func() error {
			if status, err := testbed.Status(t.Context()); err != nil || !is(status) {
				return fmt.Errorf("the testbed is not %s: %+v, %v", what, status, err)
			}
			return nil
		})
	}
	page.Open(address)
	browser.Await(page, `data("[data-link]", "link") + "; " + data("[data-hop]", "hop")`, "0 1,1 2; 0 0 1,0 1 2")

	page.Click("#play")
	becomes("carrying its flow", func(s *result.Status) bool { return s.State == result.Playing && s.Flows[0].Received > 0 })
	browser.Await(page, `text("#play") == "Pause" && /voice [1-9]/.test(text(".chart figcaption"))`, true)
	page.Click("#play")
	browser.Await(page, `text("#play")`, "Play")
	page.Set("#slider", 120)
	page.Set("#speed", 5)
	becomes("paused at 120 s", func(s *result.Status) bool {
		return s.State == result.Paused && s.T == 120 && s.Replay.Speed == 5
	})
	browser.Await(page, `text("#clock") + "; " + text("#events").includes("seek")`, "120.00 s; true")

	page.Click(`[data-aircraft="1"]`)
	browser.Await(page, `texts("#inspector td button").sort()`, []string{"a", "c"})
	browser.Await(page, `rows("#routes").some((row) => /^label \d+\|beam\d\|pop$/.test(row))`, true)

	page.Click(`[data-link="0 1"]`)
	page.Set("[name=rate]", "2Mbit")
	page.Set("[name=loss]", "5%")
	page.Click("[name=set]")
	becomes("degraded", func(s *result.Status) bool { return s.Links[0].Rate == 2e6 && s.Links[0].Loss == 0.05 })
	page.Click("[name=cut]")
	browser.Await(page, `data(".cut", "link") + "; " + all("[data-hop]").length`, "0 1; 0")
	page.Click("[name=restore]")
	becomes("restored", func(s *result.Status) bool { return !s.Links[0].Overridden && s.Links[0].Rate == 100e6 })
	if faults := page.TakeFaults(); faults != nil {
		t.Errorf("faults in the page: %q", faults)
	}

	// From here on requests fail, which the browser logs.
	page.Set("[name=rate]", "fast")
	page.Click("[name=set]")
	browser.Await(page, `text("#inspector form p").includes("fast")`, true)
	if faults := page.TakeFaults(); len(faults) != 1 || !strings.Contains(faults[0], "400") {
		t.Errorf("want only the refusal in the console, got %q", faults)
	}
	if err := testbed.Close(); err != nil {
		t.Fatal(err)
	}
	<-ended
	browser.Await(page, `text("#badges")`, "not live")
	page.Leave()
	page.TakeFaults()
}

func TestOnlyThePageItselfIsServed(t *testing.T) {
	testbed := emutest.StartYAML(t, "{stack: none, aircraft: [{name: a}, {name: b}], links: [{between: [a, b]}]}",
		emu.Options{Paused: true})
	address, _ := serve(t, testbed)
	home, err := url.Parse(address)
	if err != nil || home.Hostname() != "127.0.0.1" {
		t.Fatal(address, err)
	}
	token := home.Query().Get("token")
	for _, c := range []struct {
		request, token, host, origin string
		want                         int
	}{
		{"GET /?token=" + token, "", "", "", http.StatusOK},
		{"GET /api/state", token, "localhost:9", "http://localhost:9", http.StatusOK},
		{"GET /", "", "", "", http.StatusUnauthorized},
		{"GET /api/state", "", "", "", http.StatusUnauthorized},
		{"POST /api/play", token[1:], "", "", http.StatusUnauthorized},
		{"POST /api/play?token=" + token, "", "", "", http.StatusUnauthorized},
		{"POST /api/play", token, "other.test", "", http.StatusForbidden},
		{"POST /api/play", token, "", "http://other.test", http.StatusForbidden},
		{"POST /api/play", token, "", "null", http.StatusForbidden},
		{"GET /api/play", token, "", "", http.StatusMethodNotAllowed},
		{"POST /api/link/set", token, "", "", http.StatusBadRequest},
		{"GET /api/routes?aircraft=z", token, "", "", http.StatusBadRequest},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		request, _ := http.NewRequestWithContext(t.Context(), method, "http://"+home.Host+path, strings.NewReader("{}"))
		request.Host = c.host
		request.Header.Set("Authorization", "Bearer "+c.token)
		request.Header.Set("Origin", c.origin)
		response, err := new(http.Transport).RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		if response.Body.Close(); response.StatusCode != c.want {
			t.Errorf("%+v: got %s", c, response.Status)
		}
	}
	if status, err := testbed.Status(t.Context()); err != nil || status.State != result.Paused {
		t.Errorf("a refused request moved the clock: %+v, %v", status, err)
	}
}
