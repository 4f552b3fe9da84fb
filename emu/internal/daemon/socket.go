package daemon

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/api"
)

// openSocket dials or listens on an aircraft, for a client to take over.
func (d *daemon) openSocket(ctx context.Context, request api.Request) (*os.File, error) {
	on, err := d.locate(request.Aircraft)
	if err != nil {
		return nil, err
	}
	network, address := api.ICMP, "0.0.0.0"
	if request.Network != api.ICMP {
		if network = strings.TrimSuffix(request.Network, "4") + "4"; network != "tcp4" && network != "udp4" {
			return nil, badInput("the network is %q; use tcp or udp", request.Network)
		}
		// With a literal address, net opens the socket on this thread, and so in the namespace.
		if address, err = d.literal(request.Address); err != nil {
			return nil, err
		}
	}
	var socket any
	err = on.Do(func() (err error) {
		switch {
		case !request.Listen && network != api.ICMP:
			socket, err = new(net.Dialer).DialContext(ctx, network, address)
		case network == "tcp4":
			var config net.ListenConfig
			config.SetMultipathTCP(false)
			socket, err = config.Listen(ctx, network, address)
		default:
			socket, err = net.ListenPacket(network, address)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	opened, ok := socket.(interface {
		File() (*os.File, error)
		Close() error
	})
	if !ok {
		return nil, errors.New("the socket cannot be passed on")
	}
	defer opened.Close()
	return opened.File()
}

// literal replaces an aircraft's name in host:port by its address.
func (d *daemon) literal(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return "", badInput("%v", err)
	}
	if host == "localhost" {
		host = "127.0.0.1"
	} else if _, err := netip.ParseAddr(host); err != nil && host != "" {
		named, err := d.locate(host)
		if err != nil {
			return "", err
		}
		host = named.Address.String()
	}
	return net.JoinHostPort(host, port), nil
}
