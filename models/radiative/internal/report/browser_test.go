package report

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// harness loads the report in a narrow frame and posts what the browser made of it.
const harness = `<!DOCTYPE html><link rel="icon" href="data:,">
<script>
function inspect(page) {
	const texts = selector => [...page.querySelectorAll(selector)].map(e => e.textContent);
	const request = new XMLHttpRequest();
	request.open("POST", "/seen", false);
	request.send(JSON.stringify({
		Headings: texts("h1, h2"), Warnings: texts(".warning"), Facts: texts(".facts tr > *"),
		LastParameter: texts("#parameters tbody tr:last-child > *"),
		Figures: [...page.images].filter(image => image.naturalWidth > 1000).length,
		Foreign: page.querySelectorAll("script, link, a, b, [src]:not([src^='data:'])").length,
		Overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
	}));
}
</script>
<iframe src="/report.html" width="420" onload="inspect(this.contentDocument)"></iframe>`

type seen struct {
	Headings, Warnings, Facts, LastParameter []string
	Figures, Foreign                         int
	Overflows                                bool
}

func TestPageInChromium(t *testing.T) {
	slow(t)
	browser := findChromium(t)
	name := `<b>a&amp;b</b> "μ" <script>x</script><img src=x>` + strings.Repeat("long", 40) + ".npy"
	run := sourceRun()
	run.Facts, run.Warnings, run.Parameters[1].Name = []Fact{{"Data", name}}, []string{name}, "<b>x</b>"
	dir := t.TempDir()
	succeed(t, Write(dir, run))
	succeed(t, AddValidation(dir, validation()))
	checkFigures(t, dir, "source_mean source_std data response residuals profiles coefficients prior_sample convergence "+
		"validation_rmse validation_best validation_median validation_worst")

	want := seen{
		Headings: []string{"Light source reconstruction", "Result", "Fit", "Medium and prior", "Convergence",
			"Prior and posterior", "Validation", "About this run"},
		Warnings:      []string{"Warning. " + name},
		Facts:         []string{"Data", name},
		LastParameter: []string{"<b>x</b> (cm)", "3", "1", "4.5", "0.0125"},
		Figures:       13,
	}
	if diff := cmp.Diff(want, browse(t, browser, read(t, dir, pageName))); diff != "" {
		t.Error(diff)
	}
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("no chromium on PATH")
	return ""
}

// browse serves nothing but the page, which therefore has to be self-contained.
func browse(t *testing.T, browser, page string) seen {
	results := make(chan seen, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		var err error
		switch r.URL.Path {
		case "/":
			_, err = io.WriteString(w, harness)
		case "/report.html":
			_, err = io.WriteString(w, page)
		case "/seen":
			var result seen
			err = json.NewDecoder(r.Body).Decode(&result)
			results <- result
		default:
			t.Errorf("the page asked for %s", r.URL)
		}
		if err != nil {
			t.Error(err)
		}
	}))
	defer server.Close()

	// Not t.TempDir: Chromium's helpers may still write while it is removed.
	profile, err := os.MkdirTemp("", "tapegrid-chromium")
	succeed(t, err)
	defer os.RemoveAll(profile)
	args := []string{"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + profile, "--dump-dom", server.URL}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	if output, err := exec.CommandContext(ctx, browser, args...).CombinedOutput(); err != nil || len(results) == 0 {
		t.Fatalf("chromium did not inspect the page: %v\n%s", err, output)
	}
	return <-results
}
