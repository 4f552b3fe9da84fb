package stock

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/airbed-net/airbed/internal/nodetest"
)

func write(t *testing.T, root string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755),
			os.WriteFile(path, []byte(content), 0o755)); err != nil {
			t.Fatal(err)
		}
	}
}

// fakeUbuntu puts an apt on PATH that splits and compresses its kernel as Ubuntu does, and whose
// system lists are stale. It gives the file that logs each download.
func fakeUbuntu(t *testing.T) (log string) {
	_, err := exec.LookPath("zstd")
	nodetest.Need(t, "zstd", err)
	bin := t.TempDir()
	write(t, bin, map[string]string{
		"apt-cache": `#!/bin/sh
			case "$*" in
			*linux-image-generic) printf '  Depends: %s\n' \
				linux-image-9-generic linux-modules-extra-9-generic linux-firmware ;;
			*-9-generic) printf '  Depends: %s\n' kmod linux-modules-9-generic ;;
			*) exit 100 ;;
			esac`,
		"apt-get": `#!/bin/sh
			for last; do :; done
			case "$*" in
			*Dir::State::Lists*download*) echo $last >>"$0.log"; touch $last.deb ;;
			*Dir::State::Lists*update) ;;
			*) echo '404 Not Found' >&2; exit 100 ;;
			esac`,
		"dpkg-deb": `#!/bin/sh
			put() { mkdir -p "$(dirname "$1")"; cat >"$1"; }
			mkdir -p "$3" && cd "$3"
			case $2 in
			linux-image*) echo image | put boot/vmlinuz-9-generic ;;
			linux-modules-extra*) echo mpls | zstd | put lib/modules/9-generic/kernel/net/mpls/mpls_router.ko.zst ;;
			linux-modules*) echo sound | zstd | put lib/modules/9-generic/kernel/sound/snd.ko.zst ;;
			busybox*) printf '#!/bin/sh\ntouch "$3/lib/modules/$4/modules.dep"' | put usr/bin/busybox
				chmod +x usr/bin/busybox ;;
			esac`,
	})
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	return filepath.Join(bin, "apt-get.log")
}

func TestConcurrentFirstUsesFetchOnce(t *testing.T) {
	log := fakeUbuntu(t)
	dir, _ := cacheDir()
	write(t, dir+".partial", map[string]string{"result/lib/modules/8-killed/modules.dep": ""})
	var users sync.WaitGroup
	for range 4 {
		users.Go(func() {
			kernel, err := Get(t.Context(), io.Discard)
			if err != nil {
				t.Error(err)
				return
			}
			module, _ := os.ReadFile(filepath.Join(kernel.Modules(), "kernel/net/mpls/mpls_router.ko"))
			_, noSound := os.Stat(filepath.Join(kernel.Modules(), "kernel/sound"))
			if kernel.Release != "9-generic" || string(module) != "mpls\n" || noSound == nil {
				t.Errorf("release %s, module %q, sound drivers kept: %v", kernel.Release, module, noSound == nil)
			}
		})
	}
	users.Wait()
	downloads, _ := os.ReadFile(log)
	want := []string{"linux-image-9-generic", "linux-modules-extra-9-generic", "linux-modules-9-generic", "busybox-static"}
	if got := strings.Fields(string(downloads)); !slices.Equal(got, want) {
		t.Errorf("downloaded %v, want %v", got, want)
	}
}

func TestFailedFetchLeavesNothing(t *testing.T) {
	bin := filepath.Dir(fakeUbuntu(t))
	write(t, bin, map[string]string{"apt-get": "#!/bin/sh\necho 'no route' >&2; exit 100"})
	if _, err := Get(t.Context(), io.Discard); err == nil || !strings.Contains(err.Error(), "no route") {
		t.Errorf("got %v, want apt's complaint", err)
	}
	dir, _ := cacheDir()
	if left, _ := filepath.Glob(dir + "*"); !slices.Equal(left, []string{dir + ".lock"}) {
		t.Errorf("left %v", left)
	}
}

func TestLoadOrderPutsNeedsFirst(t *testing.T) {
	kernel := Kernel{t.TempDir(), "9"}
	write(t, kernel.Modules(), map[string]string{
		"modules.dep": "fs/9p.ko: lib/ring.ko net/9pnet.ko\nnet/9pnet.ko: lib/ring.ko\nlib/ring.ko:\nother.ko:\n",
	})
	got, err := kernel.LoadOrder("built_in", "9p", "9pnet")
	if want := []string{"lib/ring.ko", "net/9pnet.ko", "fs/9p.ko"}; !slices.Equal(got, want) {
		t.Errorf("got %v (%v), want %v", got, err, want)
	}
}
