package main

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	// Fenced blocks, and lines indented by four spaces after an empty line.
	markdownCode     = regexp.MustCompile("(?ms)^ *```.*?^ *```|\n(?:\n {4}[^\n]*)+")
	markdownCodeSpan = regexp.MustCompile("`[^`\n]*`")
	markdownHeading  = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	// The target of [text](target) or of a definition, [name]: target.
	markdownLink = regexp.MustCompile(`(?m)\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)`)
	notInAnchor  = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

// anchorsOf gives the anchors of a page's headings as GitHub makes them: "Can I trust it?" gets can-i-trust-it.
func anchorsOf(page string) (anchors []string) {
	seen := map[string]int{}
	for _, heading := range markdownHeading.FindAllStringSubmatch(page, -1) {
		anchor := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-")
		if seen[anchor]++; seen[anchor] > 1 {
			anchor = fmt.Sprint(anchor, "-", seen[anchor]-1)
		}
		anchors = append(anchors, anchor)
	}
	return anchors
}

// markdownPages reads every .md file, without its code blocks.
func markdownPages(t *testing.T, files fs.FS) map[string]string {
	pages := map[string]string{}
	must(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", ".vagrant", "node_modules", "runs"}, entry.Name()):
			return fs.SkipDir
		case path.Ext(name) == ".md":
			var text []byte
			text, err = fs.ReadFile(files, name)
			pages[name] = markdownCode.ReplaceAllString(string(text), "\n")
		}
		return err
	}))
	return pages
}

// checkLinks gives each relative link that leads nowhere, and the set of files that the others lead to.
func checkLinks(files fs.FS, pages map[string]string) (broken []string, linked map[string]bool) {
	linked = map[string]bool{}
	for name, page := range pages {
		for _, match := range markdownLink.FindAllStringSubmatch(markdownCodeSpan.ReplaceAllString(page, ""), -1) {
			written := match[1] + match[2]
			link, err := url.Parse(written)
			if err != nil {
				broken = append(broken, fmt.Sprintf("%s: %v", name, err))
				continue
			}
			if link.IsAbs() {
				continue
			}
			target := name
			if link.Path != "" {
				target = path.Join(path.Dir(name), link.Path)
				linked[target] = true
			}
			text, isPage := pages[target]
			if _, err := fs.Stat(files, target); err != nil {
				broken = append(broken, fmt.Sprintf("%s: %s: no such file", name, written))
			} else if isPage && link.Fragment != "" && !slices.Contains(anchorsOf(text), link.Fragment) {
				broken = append(broken, fmt.Sprintf("%s: %s: no such heading", name, written))
			}
		}
	}
	slices.Sort(broken)
	return broken, linked
}

func TestDocLinksResolve(t *testing.T) {
	checkout := os.DirFS("../..")
	pages := markdownPages(t, checkout)
	broken, _ := checkLinks(checkout, pages)
	for _, fault := range broken {
		t.Error(fault)
	}

	const index = "docs/README.md"
	if pages[index] == "" {
		t.Fatalf("%s is missing", index)
	}
	_, indexed := checkLinks(checkout, map[string]string{index: pages[index]})
	for name := range pages {
		if strings.HasPrefix(name, "docs/") && name != index && !indexed[name] {
			t.Errorf("%s does not list %s", index, name)
		}
	}
}

func TestDocLinksThatAreBrokenAreFound(t *testing.T) {
	files := fstest.MapFS{
		"docs/b.md": {Data: []byte("# Can I trust `map.jsonl`?\n## Limits\n## Limits\n" +
			"```sh\n# comment\n```\n[up](../a.md#top)")},
		"a.md": {Data: []byte("# Top\n" +
			"[good](docs/b.md#can-i-trust-mapjsonl) [second](docs/b.md#limits-1) [folder](docs) [here](#top)\n" +
			"[far](https://example.org/x#y) `f[i](x)`\n\n    g[i](y)\n\n" +
			"[`code`](b.md) ![picture](gone.png) [in code](docs/b.md#comment) [here](#bottom)\n" +
			"[name]: lost.md\n")},
	}
	want := []string{
		"a.md: #bottom: no such heading", "a.md: b.md: no such file", "a.md: docs/b.md#comment: no such heading",
		"a.md: gone.png: no such file", "a.md: lost.md: no such file",
	}
	if got, _ := checkLinks(files, markdownPages(t, files)); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
