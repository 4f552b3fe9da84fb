package fabric

import (
	"fmt"
	"os/exec"
	"runtime"

	"github.com/containernetworking/plugins/pkg/ns"
	"github.com/containernetworking/plugins/pkg/utils/sysctl"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A Namespace is a network namespace without a name. Only open files and the
// processes inside keep it alive, so no crash can leave it behind.
type Namespace struct {
	ns      ns.NetNS
	netlink *netlink.Handle
}

// NewNamespace makes an empty network namespace.
func NewNamespace() (*Namespace, error) {
	n := new(Namespace)
	done := make(chan error)
	go func() {
		// A namespace belongs to a thread. This one stays locked until it is
		// back in the first, so no other goroutine can find itself in the new one.
		runtime.LockOSThread()
		home, err := netns.Get()
		if err != nil {
			done <- err
			return
		}
		defer home.Close()
		err = n.unshare()
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
		done <- err
	}()
	if err := <-done; err != nil {
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	return n, nil
}

func (n *Namespace) unshare() (err error) {
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return err
	}
	if n.ns, err = ns.GetCurrentNS(); err != nil {
		return err
	}
	if n.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		n.ns.Close()
	}
	return err
}

// Do runs f on a thread inside the namespace. Sockets that f opens stay there
// for good, but goroutines that f starts do not run there.
func (n *Namespace) Do(f func() error) error {
	return n.ns.Do(func(ns.NetNS) error { return f() })
}

// Netlink is a route socket inside the namespace, safe for any goroutine.
func (n *Namespace) Netlink() *netlink.Handle { return n.netlink }

// Start starts cmd inside the namespace.
func (n *Namespace) Start(cmd *exec.Cmd) error { return n.Do(cmd.Start) }

// Sysctl sets the namespace's own kernel settings, given as "net/ipv4/ip_forward", "1", and so on in pairs.
func (n *Namespace) Sysctl(pairs ...string) error {
	return n.Do(func() error {
		for i := 0; i+1 < len(pairs); i += 2 {
			if _, err := sysctl.Sysctl(pairs[i], pairs[i+1]); err != nil {
				return fmt.Errorf("set %s: %w", pairs[i], err)
			}
		}
		return nil
	})
}

// Close releases the namespace. The kernel removes it, and its interfaces,
// once no process or socket is left inside.
func (n *Namespace) Close() {
	n.netlink.Close()
	n.ns.Close()
}
