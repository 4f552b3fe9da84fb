package fabric

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// AbortConnections ends every TCP connection in the namespace at once. One that its dead
// process left closing would otherwise keep the namespace, with every interface and queue,
// for up to two minutes. The kernel needs CONFIG_INET_DIAG_DESTROY.
func (n *Namespace) AbortConnections() error {
	// Where struct inet_diag_sockid is in struct inet_diag_msg.
	const idOffset, idSize = 4, 48
	const states = math.MaxUint32 &^ (1<<unix.BPF_TCP_LISTEN | 1<<unix.BPF_TCP_TIME_WAIT) // these two hold nothing
	ask := func(kind, flags int, id []byte) ([][]byte, error) {
		request := nl.NewNetlinkRequest(kind, flags)
		// This is struct inet_diag_req_v2.
		header := binary.NativeEndian.AppendUint32([]byte{unix.AF_INET, unix.IPPROTO_TCP, 0, 0}, states)
		request.AddRawData(append(header, id...))
		return request.Execute(unix.NETLINK_SOCK_DIAG, 0)
	}
	return n.Do(func() error {
		sockets, err := ask(nl.SOCK_DIAG_BY_FAMILY, unix.NLM_F_DUMP, make([]byte, idSize))
		for i := 0; i < len(sockets) && err == nil; i++ {
			if _, err = ask(nl.SOCK_DESTROY, unix.NLM_F_ACK, sockets[i][idOffset:][:idSize]); errors.Is(err, unix.ENOENT) {
				err = nil // it has gone meanwhile
			}
		}
		return err
	})
}
