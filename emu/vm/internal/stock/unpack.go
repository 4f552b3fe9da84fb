package stock

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// useful matches the modules that can serve a guest with no hardware. The rest is four fifths of the bulk.
var useful = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^kernel/((net|lib|crypto|arch)/.*|fs/(9p|overlayfs|netfs|fscache|fuse)/.*|` +
		`drivers/(virtio|net|net/(bonding|ipvlan|team|vxlan|wireguard))/[^/]*|` +
		`drivers/char/(hw_random/)?virtio.*|drivers/char/hw_random/rng-core.*)$`)
})

// unpack makes a Kernel's folder, result, from the packages in dir.
func unpack(ctx context.Context, dir, result string, progress io.Writer) error {
	tree := filepath.Join(dir, "tree")
	packages, _ := fs.Glob(os.DirFS(dir), "*.deb")
	for _, name := range packages {
		if _, err := output(ctx, dir, "dpkg-deb", "--extract", name, tree); err != nil {
			return err
		}
	}
	image, noImage := find(tree, "boot/vmlinuz-*", "usr/lib/modules/*/vmlinuz")
	busybox, noBusybox := find(tree, "bin/busybox", "usr/bin/busybox")
	modules, noModules := find(tree, "lib/modules/*/kernel", "usr/lib/modules/*/kernel")
	if err := errors.Join(noImage, noBusybox, noModules); err != nil {
		return err
	}
	modules = filepath.Dir(modules)
	kernel := Kernel{result, filepath.Base(modules)}
	if err := errors.Join(move(image, kernel.Image()), move(busybox, kernel.Busybox())); err != nil {
		return err
	}

	compressed := map[string][]string{}
	err := fs.WalkDir(os.DirFS(modules), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !useful().MatchString(name) && name != "modules.builtin" {
			return err
		}
		compressed[path.Ext(name)] = append(compressed[path.Ext(name)], name)
		return move(filepath.Join(modules, name), filepath.Join(kernel.Modules(), name))
	})
	if err != nil {
		return err
	}
	if err := decompress(ctx, kernel, compressed, progress); err != nil {
		return err
	}
	_, err = output(ctx, "", kernel.Busybox(), "depmod", "-b", kernel.Dir, kernel.Release)
	return err
}

// decompress expands modules, listed by their extension: busybox cannot load every kind, and an emulated CPU is slow at it.
func decompress(ctx context.Context, kernel Kernel, modules map[string][]string, progress io.Writer) error {
	if names := modules[".xz"]; len(names) > 0 {
		if _, err := output(ctx, kernel.Modules(), kernel.Busybox(), append([]string{"unxz"}, names...)...); err != nil {
			return err
		}
	}
	if names := modules[".zst"]; len(names) > 0 {
		if _, err := exec.LookPath("zstd"); err != nil {
			if err := Install(ctx, "zstd", progress); err != nil {
				return err
			}
		}
		if _, err := output(ctx, kernel.Modules(), "zstd", append([]string{"-dq", "--rm"}, names...)...); err != nil {
			return err
		}
	}
	return nil
}

func find(tree string, patterns ...string) (string, error) {
	for _, pattern := range patterns {
		if matches, _ := fs.Glob(os.DirFS(tree), pattern); len(matches) > 0 {
			return filepath.Join(tree, matches[0]), nil
		}
	}
	return "", fmt.Errorf("the packages hold no %s", patterns[0])
}

func move(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	return os.Rename(from, to)
}

// LoadOrder gives the files of the named modules, under Modules, each after those it needs.
// A name without a file is taken to be built into the kernel.
func (k Kernel) LoadOrder(names ...string) ([]string, error) {
	table, err := os.ReadFile(filepath.Join(k.Modules(), "modules.dep"))
	if err != nil {
		return nil, err
	}
	files, needs := map[string]string{}, map[string][]string{}
	for line := range strings.Lines(string(table)) {
		file, rest, _ := strings.Cut(line, ":")
		files[strings.TrimSuffix(path.Base(file), ".ko")] = file
		needs[file] = strings.Fields(rest)
	}
	var order []string
	var add func(file string)
	add = func(file string) {
		for _, needed := range needs[file] {
			add(needed)
		}
		if !slices.Contains(order, file) {
			order = append(order, file)
		}
	}
	for _, name := range names {
		if file, found := files[name]; found {
			add(file)
		}
	}
	return order, nil
}
