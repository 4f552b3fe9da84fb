package capture

import (
	"errors"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nlwatch"
)

// watchEntry attaches a mirror's filter whenever its aircraft gets a device of the entry's name, until it is stopped.
// Where that fails, the analysis finds that the copies are missing and says so.
func watchEntry(air *fabric.Namespace, mirrors []*Mirror, entry Entry) (stop func(), _ error) {
	watcher, err := nlwatch.New()
	if err != nil {
		return nil, err
	}
	byID, err := subscribe(watcher, air, mirrors, entry.Name)
	if err != nil {
		watcher.Close()
		return nil, err
	}
	var running sync.WaitGroup
	// Each aircraft gets its own goroutine, so that none waits for the others while its stack begins to send.
	notified := func(id int, message syscall.NetlinkMessage) {
		if message.Header.Type == nlwatch.Overrun {
			for _, m := range byID {
				running.Go(func() { m.findEntry(entry) })
			}
		} else if m := byID[id]; m != nil {
			device := int(nl.DeserializeIfInfomsg(message.Data).Index)
			running.Go(func() { m.attachEntry(device, entry) })
		}
	}
	running.Go(func() {
		for watcher.Wait() {
			watcher.Read(notified)
		}
	})
	return func() {
		watcher.Close()
		running.Wait()
	}, nil
}

// subscribe gives the mirrors by the id of their notifications. One socket in the air serves all aircraft,
// except in a container without CAP_NET_BROADCAST, where each needs its own.
func subscribe(watcher *nlwatch.Watcher, air *fabric.Namespace, mirrors []*Mirror, name string) (map[int]*Mirror, error) {
	newLinks := nlwatch.Subscription{
		Protocol: unix.NETLINK_ROUTE, Groups: []int{unix.RTNLGRP_LINK}, Always: []uint16{unix.RTM_NEWLINK}, Interface: name,
	}
	err := watcher.Add(air, nlwatch.AllPeers, newLinks)
	socketEach := errors.Is(err, unix.EPERM)
	if err != nil && !socketEach {
		return nil, err
	}
	byID := map[int]*Mirror{}
	for _, m := range mirrors {
		if m == nil {
			continue
		}
		airEnd, err := air.Netlink().LinkByIndex(m.airIndex)
		if err != nil {
			return nil, err
		}
		nsid := airEnd.Attrs().NetNsID
		if byID[nsid] = m; socketEach {
			if err := watcher.Add(m.aircraft, nsid, newLinks); err != nil {
				return nil, err
			}
		}
	}
	return byID, nil
}

// findEntry stands in for notifications that were lost.
func (m *Mirror) findEntry(entry Entry) {
	if link, err := m.aircraft.Netlink().LinkByName(entry.Name); err == nil {
		m.attachEntry(link.Attrs().Index, entry)
	}
}

// attachEntry adds the filter once to each device. A filter that a user deletes stays deleted.
func (m *Mirror) attachEntry(device int, entry Entry) {
	hook := uint32(netlink.HANDLE_MIN_EGRESS)
	if entry.Ingress {
		hook = netlink.HANDLE_MIN_INGRESS
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if device != m.attached && m.attach(device, hook) == nil {
		m.attached = device
	}
}
