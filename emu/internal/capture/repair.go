package capture

import (
	"bufio"
	"encoding/binary"
	"os"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
)

// Repair cuts off the half block that a killed writer may have left at the end of one of our files.
func Repair(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	in := bufio.NewReaderSize(file, 1<<20)
	var whole int64
	for {
		head, err := in.Peek(8)
		if len(head) == 0 {
			return nil
		}
		if err == nil {
			size := int(binary.LittleEndian.Uint32(head[4:]))
			if whole == 0 && binary.LittleEndian.Uint32(head) != pcapng.BlockSection || size < 12 {
				return nil // not as we wrote it, so not ours to cut
			}
			if _, err = in.Discard(size); err == nil {
				whole += int64(size)
				continue
			}
		}
		return file.Truncate(whole)
	}
}
