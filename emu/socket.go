package emu

import (
	"context"
	"net"
	"os"

	"github.com/airbed-net/airbed/emu/internal/api"
	"golang.org/x/sys/unix"
)

// Dial connects from an aircraft, over "tcp" or "udp", to an address such as "c:80".
func (t *Testbed) Dial(ctx context.Context, aircraft, network, address string) (net.Conn, error) {
	return openSocket(ctx, t, api.Request{Aircraft: aircraft, Network: network, Address: address}, net.FileConn)
}

// Listen listens for TCP on an aircraft, at an address such as ":80".
func (t *Testbed) Listen(ctx context.Context, aircraft, address string) (net.Listener, error) {
	return openSocket(ctx, t, api.Request{Aircraft: aircraft, Network: "tcp", Address: address, Listen: true},
		net.FileListener)
}

// ListenPacket listens for UDP on an aircraft.
func (t *Testbed) ListenPacket(ctx context.Context, aircraft, address string) (net.PacketConn, error) {
	return openSocket(ctx, t, api.Request{Aircraft: aircraft, Network: "udp", Address: address, Listen: true},
		net.FilePacketConn)
}

func openSocket[Socket any](
	ctx context.Context, t *Testbed, request api.Request, adopt func(*os.File) (Socket, error),
) (Socket, error) {
	request.Op = api.OpSocket
	_, files, err := t.call(ctx, request)
	return adoptSocket(files, err, adopt)
}

// adoptSocket takes the answer to an OpSocket.
func adoptSocket[Socket any](files []*os.File, err error, adopt func(*os.File) (Socket, error)) (none Socket, _ error) {
	if err != nil {
		return none, err
	}
	if len(files) != 1 {
		return none, os.NewSyscallError("receive a socket", unix.EMFILE)
	}
	defer files[0].Close()
	return adopt(files[0])
}
