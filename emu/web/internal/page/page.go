// Package page puts the scripts, the coastlines and a run's data into one HTML file.
package page

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"html"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/maplog"
)

// Embedded files stay on disk until they are read, so processes that draw no page pay nothing for them.
//
//go:embed page.html page.css js third_party
var files embed.FS

// libraries are in the order in which they need each other.
var libraries = []string{
	"d3-array/d3-array.min.js", "d3-geo/d3-geo.min.js", "topojson-client/topojson-client.min.js", "uplot/uPlot.iife.min.js",
}

// Render gives the whole page.
func Render(data *Data) ([]byte, error) {
	text, err := json.Marshal(data)
	if err != nil {
		return nil, err
	}
	// Nothing in the data can know a hash of the data, so nothing in it can run as a script.
	sum := sha256.Sum256(text)
	nonce := hex.EncodeToString(sum[:16])
	connect := "'none'"
	if data.Mode == Live {
		connect = "'self'"
	}
	var scripts, world string
	for _, library := range libraries {
		scripts += fmt.Sprintf("<script nonce=%q>%s</script>\n", nonce, file("third_party/"+library))
	}
	if !slices.ContainsFunc(data.Map.Aircraft, func(a maplog.Aircraft) bool { return !a.Positioned }) {
		world = pack([]byte(file("third_party/world-atlas/countries-50m.json")))
	}
	return []byte(strings.NewReplacer(
		"{{title}}", html.EscapeString(data.Title),
		"{{nonce}}", nonce,
		"{{connect}}", connect,
		"{{style}}", file("third_party/uplot/uPlot.min.css")+"\n"+file("page.css"),
		"{{licences}}", html.EscapeString(licences()),
		"{{data}}", pack(text),
		"{{world}}", world,
		"{{libraries}}", scripts,
		"{{modules}}", importMap(),
	).Replace(file("page.html"))), nil
}

func file(name string) string {
	content, err := files.ReadFile(name)
	if err != nil {
		panic(err) // the names are this package's own
	}
	return string(content)
}

// pack makes data small, and inert inside HTML.
func pack(data []byte) string {
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, _ = zip.Write(data) // a Buffer takes everything
	_ = zip.Close()
	return base64.StdEncoding.EncodeToString(packed.Bytes())
}

// importMap holds each of our modules as a data URL, which spares us a bundler: js/map.js is imported as "#map".
func importMap() string {
	imports := map[string]string{}
	names, _ := fs.Glob(files, "js/*.js")
	for _, name := range names {
		source := file(name) + "//# sourceURL=" + name
		imports["#"+strings.TrimSuffix(path.Base(name), ".js")] = "data:text/javascript;base64," +
			base64.StdEncoding.EncodeToString([]byte(source))
	}
	text, _ := json.Marshal(map[string]any{"imports": imports})
	return string(text)
}

// licences go with every copy of the libraries, as they ask.
func licences() (text string) {
	names, _ := fs.Glob(files, "third_party/*/LICENSE")
	for _, name := range names {
		text += path.Base(path.Dir(name)) + "\n\n" + file(name) + "\n\n"
	}
	return text
}
