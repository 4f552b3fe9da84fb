package emu

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/nodes/addr"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
)

// Ping sends one ICMP echo from an aircraft to each of the others named, and
// gives the round trip of those that answered within the timeout.
func (t *Testbed) Ping(
	ctx context.Context, timeout time.Duration, from string, to ...string,
) (map[string]time.Duration, error) {
	reply, files, err := t.call(ctx, api.Request{Op: api.OpSocket, Aircraft: from, Network: api.ICMP, Peers: to})
	conn, err := adoptSocket(files, err, net.FilePacketConn)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	_ = conn.SetReadDeadline(time.Now().Add(timeout))
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	id, began := rand.IntN(1<<16), time.Now()
	unsent := make(chan struct{}, len(to))
	go func() {
		for k, address := range reply.Addresses {
			sent := binary.BigEndian.AppendUint64(nil, uint64(time.Since(began)))
			echo, _ := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: id, Seq: k, Data: sent}}).Marshal(nil)
			if _, err := conn.WriteTo(echo, &net.IPAddr{IP: address.AsSlice()}); err != nil {
				if unsent <- struct{}{}; len(unsent) == len(to) {
					conn.Close()
				}
			}
		}
	}()
	trips, wanted := map[string]time.Duration{}, len(slices.Compact(slices.Sorted(slices.Values(to))))
	for packet := make([]byte, addr.IPMTU); len(trips)+len(unsent) < wanted; {
		n, _, err := conn.ReadFrom(packet)
		if err != nil {
			break
		}
		message, err := icmp.ParseMessage(ipv4.ICMPTypeEcho.Protocol(), packet[:n])
		if err != nil || message.Type != ipv4.ICMPTypeEchoReply {
			continue
		}
		if echo := message.Body.(*icmp.Echo); echo.ID == id && echo.Seq < len(to) && len(echo.Data) == 8 {
			trips[to[echo.Seq]] = time.Since(began) - time.Duration(binary.BigEndian.Uint64(echo.Data))
		}
	}
	return trips, ctx.Err()
}
