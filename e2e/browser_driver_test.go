package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/domsnapshot"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/postwain/postwain/internal/testbed"
)

// browser is one tab of a real Chromium, which can reach nothing but loopback.
type browser struct {
	t      *testing.T
	ctx    context.Context
	base   string
	axe    string
	gripes output // what a page must never cause: a console message, a dialog, or a request to another origin
}

func startBrowser(t *testing.T, base string) *browser {
	program := testbed.NeedCommand(t, "chromium")
	axe, err := os.ReadFile("node/node_modules/axe-core/axe.min.js")
	testbed.Need(t, "axe-core (run npm ci in e2e/node)", err == nil)
	allocator, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// Frames stay in the tab's process, so that we hear their console and see their requests.
		chromedp.Flag("disable-site-isolation-trials", true), chromedp.Flag("disable-features", "IsolateSandboxedIframes,BackForwardCache,Translate"),
	)...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	b := &browser{t: t, ctx: ctx, base: base, axe: string(axe)}
	check(t, chromedp.Listen(ctx, b.hear))
	b.show(desktop, "light")
	return b
}

func (b *browser) hear(event any) {
	gripe := func(words ...any) { _, _ = fmt.Fprintln(&b.gripes, words...) }
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		if !strings.HasPrefix(e.Request.URL, b.base+"/") && !strings.HasPrefix(e.Request.URL, "data:") {
			gripe("request:", e.Request.URL)
		}
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" || e.Entry.Level == "warning" {
			gripe("log:", e.Entry.Text, e.Entry.URL)
		}
	case *runtime.EventConsoleAPICalled:
		gripe("console:", string(must(json.Marshal(e.Args))))
	case *runtime.EventExceptionThrown:
		gripe("exception:", string(must(json.Marshal(e.ExceptionDetails))))
	case *page.EventJavascriptDialogOpening:
		gripe("dialog:", e.Message)
	}
}

// patiently bounds one step, so that a page which never comes fails its test and not the whole run.
func patiently[T any](b *browser, step func(context.Context) (T, error)) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()
	result, err := step(ctx)
	check(b.t, err)
	return result
}

func perform[T any](b *browser, action chromedp.Action[T]) T {
	b.t.Helper()
	return patiently(b, func(ctx context.Context) (T, error) { return chromedp.Run(ctx, action) })
}

// script calls a JavaScript function with arguments.
func script[T any](function string, args ...any) chromedp.Action[T] {
	return chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, must(json.Marshal(append([]any{}, args...)))), chromedp.EvalAwaitPromise)
}

// navigate waits for the page that an action leads to.
func (b *browser) navigate(action chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	response := patiently(b, func(ctx context.Context) (*network.Response, error) { return chromedp.RunResponse(ctx, action) })
	if response.Status != 200 {
		b.t.Fatalf("%s answered %d: %s", response.URL, response.Status, b.text("main"))
	}
}

func (b *browser) open(path string) {
	b.t.Helper()
	b.navigate(chromedp.Navigate(b.base + path))
}

// clicking finds a control by its words and clicks it in one step, so that a live part cannot change in between.
func clicking(words string) chromedp.Action[chromedp.Void] {
	return script[chromedp.Void](`words => {
		const control = [...(document.querySelector("dialog[open]") ?? document).querySelectorAll("a, button, summary")]
			.find(c => c.checkVisibility() && (c.ariaLabel ?? c.textContent).trim() === words);
		if (!control) throw new Error("no control says " + words);
		control.click();
	}`, words)
}

// press clicks a link or a button that leads to a page.
func (b *browser) press(words string) {
	b.t.Helper()
	b.navigate(clicking(words))
}

func (b *browser) fill(name, text string) {
	b.t.Helper()
	perform(b, script[chromedp.Void](`name => document.querySelector("main [name=" + name + "]").select()`, name))
	perform(b, chromedp.KeyEvent(text))
}

// text joins that of all the elements that match.
func (b *browser) text(selector string) string {
	b.t.Helper()
	return perform(b, script[string](`selector => [...document.querySelectorAll(selector)].map(e => e.innerText).join("\n")`, selector))
}

func (b *browser) await(selector, words string) {
	b.t.Helper()
	testbed.Eventually(b.t, selector+" to say "+words, func() bool { return strings.Contains(b.text(selector), words) })
}

// awaitInFrame looks through the browser's own eyes, since no script can.
func (b *browser) awaitInFrame(words string) {
	b.t.Helper()
	testbed.Eventually(b.t, "the frame to say "+words, func() bool {
		return slices.ContainsFunc(patiently(b, func(ctx context.Context) ([]string, error) {
			snapshot, err := chromedp.Call(ctx, domsnapshot.CaptureSnapshot, domsnapshot.CaptureSnapshotParams{ComputedStyles: []string{}})
			return snapshot.Strings, err
		}), func(text string) bool { return strings.Contains(text, words) })
	})
}

type screen struct {
	name          string
	width, height int64
}

var desktop, phone = screen{"desktop", 1280, 800}, screen{"phone", 375, 700}

func (b *browser) show(s screen, theme string) {
	b.t.Helper()
	perform(b, chromedp.EmulateViewport(s.width, s.height))
	patiently(b, func(ctx context.Context) (any, error) {
		return chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}},
		})
	})
}

// inspect has axe-core judge the page in light on a desktop and in dark on a phone, where it must also fit.
// If POSTWAIN_SCREENSHOTS names a folder, pictures of the page go there.
func (b *browser) inspect(name string) {
	b.t.Helper()
	perform(b, chromedp.Evaluate[chromedp.Void](b.axe))
	for _, theme := range []string{"dark", "light"} {
		for _, s := range []screen{phone, desktop} {
			folder, judged := os.Getenv("POSTWAIN_SCREENSHOTS"), (s == phone) == (theme == "dark")
			if judged || folder != "" {
				b.show(s, theme)
			}
			if judged {
				equal(b.t, fmt.Sprintf("the faults of %s on a %s", name, s.name), perform(b, script[[]string](findFaults)), "[]")
			}
			if folder != "" {
				perform(b, script[chromedp.Void](`() => scrollTo(0, 0)`))
				picture := perform(b, chromedp.FullScreenshot(100))
				check(b.t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%s-%s-%s.png", name, s.name, theme)), picture, 0o600))
			}
		}
	}
}

// A frame holds a sender's page, not ours, and lets no script in.
const findFaults = `async () => {
	const {violations} = await axe.run({iframes: false, preload: false, resultTypes: ["violations"]});
	const faults = violations.filter(v => ["serious", "critical"].includes(v.impact)).map(v => v.id + " at " + v.nodes[0].html);
	for (const box of document.querySelectorAll("html, .card")) {
		if (box.scrollWidth > box.clientWidth) faults.push("too wide: " + box.outerHTML.slice(0, 100));
	}
	return faults;
}`
