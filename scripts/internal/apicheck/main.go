// Apicheck lists the incompatible changes between two copies of a module, by apidiff's rules.
//
// The apidiff command takes one package at a time, and knows another package's type only by its name. So it refuses a
// type that moved and left an alias behind, and overlooks changes to an internal type that the API exposes. Apicheck
// gives the apidiff library the whole module as one package, which gets both right.
package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: apicheck OLD_FOLDER NEW_FOLDER")
		os.Exit(2)
	}
	changes, err := incompatible(os.Args[1], os.Args[2])
	if err != nil {
		fmt.Fprintln(os.Stderr, "apicheck:", err)
		os.Exit(2)
	}
	if len(changes) > 0 {
		fmt.Println("Incompatible changes:\n  " + strings.Join(changes, "\n  "))
		os.Exit(1)
	}
}

func incompatible(oldDir, newDir string) (changes []string, _ error) {
	before, err := load(oldDir)
	if err != nil {
		return nil, err
	}
	after, err := load(newDir)
	if err != nil {
		return nil, err
	}
	for _, change := range apidiff.Changes(before.flat, after.flat).Changes {
		if !change.Compatible {
			changes = append(changes, strings.NewReplacer(flatPath+".", "", public, "").Replace(change.Message))
		}
	}
	return changes, nil
}

// load reads the packages that another module can import.
func load(dir string) (*api, error) {
	mode := packages.NeedName | packages.NeedTypes | packages.NeedModule
	all, err := packages.Load(&packages.Config{Dir: dir, Mode: mode}, "./...")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	if packages.PrintErrors(all) > 0 {
		return nil, errors.New(dir + " does not compile")
	}
	all = slices.DeleteFunc(all, func(p *packages.Package) bool { return p.Name == "main" || isInternal(p.PkgPath) })
	if len(all) == 0 {
		return nil, errors.New(dir + " has no package to import")
	}
	a := newAPI(all[0].Module.Path)
	for _, p := range all {
		a.add(p.Types)
	}
	return a, nil
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }
