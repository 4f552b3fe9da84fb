package vm

import (
	"bufio"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/vm/internal/stock"
)

//go:embed init.sh
var initScript []byte

// initramfs builds the guest's first file system in a file without a name, which no crash can leave behind.
func initramfs(kernel stock.Kernel) (*os.File, error) {
	modules, err := kernel.LoadOrder("virtio_pci", "virtio_console", "virtio-rng", "9pnet_virtio", "9p", "overlay")
	if err != nil {
		return nil, err
	}
	sources := map[string]string{"busybox": kernel.Busybox(), "airbed": "/proc/self/exe"}
	for i, module := range modules {
		sources[fmt.Sprintf("modules/%02d-%s", i, filepath.Base(module))] = filepath.Join(kernel.Modules(), module)
	}

	fd, err := unix.MemfdCreate("initramfs", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "initramfs")
	archive := bufio.NewWriter(file)
	writeEntry(archive, "init", unix.S_IFREG, initScript)
	writeEntry(archive, "modules", unix.S_IFDIR, nil)
	for name, source := range sources {
		content, err := os.ReadFile(source)
		if err != nil {
			file.Close()
			return nil, err
		}
		writeEntry(archive, name, unix.S_IFREG, content)
	}
	writeEntry(archive, "TRAILER!!!", 0, nil)
	if err := archive.Flush(); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// writeEntry adds to a cpio archive of the "newc" kind. The writer keeps any error for Flush.
func writeEntry(archive *bufio.Writer, name string, kind int, content []byte) {
	header := []byte("070701")
	// Inode, mode, owner, group, links, time, size, four device numbers, the name's length and a checksum.
	for _, field := range []int{0, kind | 0o755, 0, 0, 1, 0, len(content), 0, 0, 0, 0, len(name) + 1, 0} {
		header = fmt.Appendf(header, "%08x", field)
	}
	for _, part := range [][]byte{append(header, name+"\x00"...), content} {
		archive.Write(part)
		archive.Write(make([]byte, -len(part)&3))
	}
}
