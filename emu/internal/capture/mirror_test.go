package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/internal/packetsock"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// subscriptions counts the route sockets of a namespace that listen to a group.
func subscriptions(t *testing.T, in *fabric.Namespace) (count int) {
	var table []byte
	must(t, in.Do(func() (err error) { table, err = os.ReadFile("/proc/thread-self/net/netlink"); return err }))
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); fields[1] == "0" && fields[3] != "00000000" {
			count++
		}
	}
	return count
}

func TestMirrorsFollowTheirEntry(t *testing.T) {
	f := nodetest.Fabric(t, fabric.Spec{Aircraft: 3})
	_, stop, err := AddMirrors(f, MirrorOptions{Entry: Entry{Name: "entry", Ingress: true}})
	defer stop()
	must(t, err)
	for range 2 { // as when the process that makes the device restarts
		for i, a := range f.Aircraft {
			entry := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "entry"}, PeerName: "entry-peer"}
			must(t, a.Netlink().LinkAdd(entry))
			nodetest.Eventually(t, func() error {
				if filters, err := a.Netlink().FilterList(entry, netlink.HANDLE_MIN_INGRESS); len(filters) != 1 {
					return fmt.Errorf("aircraft %d has the filters %v (%v)", i, filters, err)
				}
				return nil
			})
			peer, err := a.Netlink().LinkByName(entry.PeerName)
			must(t, err)
			if filters, _ := a.Netlink().FilterList(peer, netlink.HANDLE_MIN_INGRESS); len(filters) > 0 {
				t.Errorf("aircraft %d has the filters %v on a device of another name", i, filters)
			}
			must(t, a.Netlink().LinkDel(entry))
		}
	}

	var capabilities [2]unix.CapUserData
	must(t, unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &capabilities[0]))
	want := [2]int{1, 0}
	if capabilities[0].Effective&(1<<unix.CAP_NET_BROADCAST) == 0 {
		want = [2]int{0, 1}
	}
	if got := [2]int{subscriptions(t, f.Air), subscriptions(t, f.Aircraft[0].Namespace)}; got != want {
		t.Errorf("the air and an aircraft have %v subscriptions, want %v", got, want)
	}
}

func TestMirrorsInAContainerWithoutNetBroadcast(t *testing.T) {
	nodetest.Fabric(t, fabric.Spec{})
	setpriv, err := exec.LookPath("setpriv")
	nodetest.Need(t, "setpriv", err)
	test := exec.Command(setpriv, "--bounding-set=-net_broadcast", "--inh-caps=-net_broadcast",
		os.Args[0], "-test.v", "-test.run=^TestMirrorsFollowTheirEntry$")
	if output, err := test.CombinedOutput(); err != nil || !bytes.Contains(output, []byte("--- PASS")) {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestTimesAreByTheRecordersClock(t *testing.T) {
	f := nodetest.Fabric(t, fabric.Spec{Aircraft: 1, Beams: 1})
	var file bytes.Buffer
	var fake clocktest.Fake
	beam := f.Aircraft[0].Beams[0]
	output := Output{Source: Source{Interfaces: []Interface{{Name: "beam0", AirIndex: beam.AirIndex}}}, To: &file}
	recorder, err := Start(f.Air, []Output{output}, Options{Clock: &fake, Buffer: 4 * ringBlock})
	must(t, err)
	socket, err := f.Aircraft[0].Transmitter()
	must(t, err)
	defer socket.Close()
	must(t, unix.Sendto(int(socket.Fd()), make([]byte, 60), 0, packetsock.Address(0, beam.Index)))
	nodetest.Eventually(t, func() error {
		if stats := recorder.Stats(); stats.Written == 0 {
			return fmt.Errorf("the recorder has %+v", stats)
		}
		return nil
	})
	recorder.Close()

	word, timed := binary.LittleEndian.Uint32, map[uint32]bool{}
	for block := file.Bytes(); len(block) > 0; block = block[word(block[4:]):] {
		if kind := word(block); kind == pcapng.BlockPacket || kind == pcapng.BlockStatistics {
			timed[kind] = true
			at := time.Unix(0, int64(word(block[12:]))<<32|int64(word(block[16:])))
			if at.Sub(fake.Now()).Abs() > time.Hour {
				t.Errorf("a block of type %d is dated %v, and the clock shows %v", kind, at, fake.Now())
			}
		}
	}
	if len(timed) != 2 {
		t.Errorf("found blocks of the types %v, want a packet and statistics", timed)
	}
}
