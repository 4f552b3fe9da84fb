// Package notify wakes every goroutine that waits for some state to change.
package notify

import "sync"

// A Notifier is like a sync.Cond that can be used in a select. The zero value is ready to use.
type Notifier struct {
	mu   sync.Mutex
	next chan struct{}
}

// Changed is closed by the next Notify. Take it before looking at the state.
func (n *Notifier) Changed() <-chan struct{} {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.next == nil {
		n.next = make(chan struct{})
	}
	return n.next
}

// Notify wakes all who wait.
func (n *Notifier) Notify() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.next != nil {
		close(n.next)
		n.next = nil
	}
}
