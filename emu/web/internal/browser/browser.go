// Package browser drives a page in headless Chromium, for tests.
package browser

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/airbed-net/airbed/internal/nodetest"
)

// A Page is a browser's one tab.
type Page struct {
	t   *testing.T
	ctx context.Context

	mu       sync.Mutex
	home     string // every request must begin with this
	faults   []string
	requests int
}

func find() (string, error) {
	for _, name := range []string{os.Getenv("AIRBED_CHROMIUM"), "google-chrome", "chromium"} {
		// A snap cannot read a test's temporary files.
		if path, err := exec.LookPath(name); err == nil && !strings.HasPrefix(path, "/snap/") {
			return path, nil
		}
	}
	return "", errors.New("install Debian's chromium or Google Chrome, or name a browser in AIRBED_CHROMIUM")
}

// Start runs a browser until the test ends. The test then fails if a page wrote an
// error or a warning to the console, or asked for anything but its own file or server.
func Start(t *testing.T) *Page {
	t.Helper()
	path, err := find()
	nodetest.Need(t, "chromium", err)
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1400, 1000), chromedp.StartTimeout(0),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, giveUp := context.WithTimeout(context.Background(), 8*time.Minute)
	t.Cleanup(giveUp)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(quit)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	p := &Page{t: t, ctx: ctx}
	if err := chromedp.Listen(ctx, p.hear); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		for _, fault := range p.TakeFaults() {
			t.Error(fault)
		}
	})
	return p
}

func (p *Page) hear(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		p.faults = append(p.faults, "exception: "+e.ExceptionDetails.Text+" "+describe(e.ExceptionDetails.Exception))
	case *runtime.EventConsoleAPICalled:
		p.faults = append(p.faults, fmt.Sprintf("console.%s: %s", e.Type, describe(e.Args...)))
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" || e.Entry.Level == "warning" {
			p.faults = append(p.faults, "console: "+e.Entry.Text)
		}
	case *network.EventRequestWillBeSent:
		p.requests++
		if url := e.Request.URL; !strings.HasPrefix(url, p.home) && !strings.HasPrefix(url, "data:") {
			p.faults = append(p.faults, "outside request: "+url)
		}
	}
}

func describe(objects ...*runtime.RemoteObject) (text string) {
	for _, object := range objects {
		if object != nil {
			text += object.Description + string(object.Value)
		}
	}
	return text
}

// TakeFaults gives the faults so far, which then do not fail the test.
func (p *Page) TakeFaults() (faults []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	faults, p.faults = p.faults, nil
	return faults
}

func (p *Page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

// Open loads a page and waits until it has drawn itself.
func (p *Page) Open(url string) {
	p.t.Helper()
	p.mu.Lock()
	p.home, _, _ = strings.Cut(url, "?")
	p.requests = 0
	p.mu.Unlock()
	p.do(chromedp.Navigate(url))
	Await(p, `document.body.dataset.ready == "true" || !document.getElementById("fault").hidden`, true)
	if fault := Eval[string](p, `text("#fault")`); fault != "" {
		p.t.Fatalf("the page did not start: %s", fault)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.requests == 0 {
		p.t.Fatal("not even the page's own request was heard, so an outside one would not be")
	}
}

// helpers are at hand in every expression.
const helpers = `
	const all = (selector) => [...document.querySelectorAll(selector)];
	const texts = (selector) => all(selector).map((element) => element.textContent);
	const text = (selector) => texts(selector).join(" ");
	const rows = (selector) => all(selector + " tr").map((row) => [...row.cells].map((cell) => cell.textContent).join("|"));
	const data = (selector, key) => all(selector).map((element) => element.dataset[key]).sort().join();
`

// Eval gives the value of a JavaScript expression.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T]("{"+helpers+"("+expression+")}", chromedp.EvalAwaitPromise))
	if err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// Await waits until an expression has a value.
func Await[T any](p *Page, expression string, want T) {
	p.t.Helper()
	nodetest.Eventually(p.t, func() error {
		if got := Eval[T](p, expression); !reflect.DeepEqual(got, want) {
			return fmt.Errorf("%s is %v, want %v", expression, got, want)
		}
		return nil
	})
}

// Click clicks with the mouse in the middle of an element.
func (p *Page) Click(selector string) {
	p.t.Helper()
	Await(p, fmt.Sprintf("all(%q).length > 0", selector), true)
	at := Eval[[2]float64](p, fmt.Sprintf(`all(%q).map((element) => {
		element.scrollIntoView({block: "nearest"});
		const box = element.getBoundingClientRect();
		return [box.x + box.width / 2, box.y + box.height / 2];
	})[0]`, selector))
	p.do(chromedp.MouseClickXY(at[0], at[1]))
}

// Set gives a field, a list or a slider a value, as a user would.
func (p *Page) Set(selector string, value any) {
	p.t.Helper()
	Eval[bool](p, fmt.Sprintf(`["input", "change"].every((kind) =>
		Object.assign(all(%q)[0], {value: %q}).dispatchEvent(new Event(kind)))`, selector, fmt.Sprint(value)))
}

// Leave ends the page's scripts.
func (p *Page) Leave() {
	p.t.Helper()
	p.do(chromedp.Navigate("about:blank"))
}
