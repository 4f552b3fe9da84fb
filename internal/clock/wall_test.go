package clock_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// inTestbed are the folders whose code runs in the daemon or on board.
var inTestbed = []string{
	"sdcs", "controllerstub", "linkshaper", "internal/pcep", "internal/operation", "internal/tdrwire",
	"emu/internal/daemon", "emu/internal/replay", "emu/internal/linkstate", "emu/internal/ready", "emu/internal/fleet",
	"emu/internal/flows", "emu/internal/traffic", "emu/internal/record", "emu/internal/capture", "emu/internal/stacks",
	"emu/internal/supervise", "emu/internal/netchange",
}

var wallClock = regexp.MustCompile(
	`^(time\.(Now|Since|Until|After|AfterFunc|Sleep|NewTimer|NewTicker|Tick)|context\.With(Timeout|Deadline).*)$`)

func TestATestbedTellsTheTimeOnlyByItsClock(t *testing.T) {
	files := token.NewFileSet()
	for _, folder := range inTestbed {
		err := filepath.WalkDir(filepath.Join("../..", folder), func(path string, _ fs.DirEntry, err error) error {
			forTests := strings.HasSuffix(path, "_test.go") || strings.HasSuffix(filepath.Dir(path), "test")
			if err != nil || filepath.Ext(path) != ".go" || forTests {
				return err
			}
			file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
			if err != nil {
				return err
			}
			for node := range ast.Preorder(file) {
				if use, ok := node.(*ast.SelectorExpr); ok {
					if from, ok := use.X.(*ast.Ident); ok && wallClock.MatchString(from.Name+"."+use.Sel.Name) {
						t.Errorf("%v: %s.%s reads the machine's clock; use the process's clock.Clock",
							files.Position(use.Pos()), from.Name, use.Sel.Name)
					}
				}
			}
			return nil
		})
		if err != nil {
			t.Error(err)
		}
	}
}
