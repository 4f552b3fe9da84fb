package ospf

import (
	"bytes"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

const (
	sweepInterval = time.Minute
	refreshAge    = 1800 // seconds

	// reclaimDelay keeps two routers with one ID from overriding each other's LSAs at full speed.
	reclaimDelay = 20 * time.Millisecond
)

// An entry is the database's instance of an LSA. The lists that the RFC keeps
// for each neighbour are sets of ports here, which costs three words an LSA.
type entry struct {
	lsa      wire.LSA
	born     time.Duration // when its age was 0
	instance uint32        // counts replacements
	flushed  bool          // flooded at MaxAge

	unacked     uint64 // neighbours that have not acknowledged it
	sent        uint64 // those of them to whom it is on its way
	undescribed uint64 // neighbours to whom it is yet to be described
}

func (e *entry) age(now time.Duration) uint16 {
	return uint16(min((now-e.born)/time.Second, wire.MaxAge))
}

func (e *entry) header(now time.Duration) wire.Header {
	h := e.lsa.Header()
	h.Age = e.age(now)
	return h
}

// install takes over a newer instance and floods it. from is nil for one that did not arrive.
func (r *Router) install(lsa wire.LSA, from *port) {
	h := lsa.Header()
	e := r.db[h.Key]
	wasLive := e != nil && !e.flushed
	if e == nil {
		e = new(entry)
		r.db[h.Key] = e
		r.entries = append(r.entries, e)
	}
	if h.Age == wire.MaxAge {
		if !slices.Contains(r.maxAge, e) {
			r.maxAge = append(r.maxAge, e)
		}
		if wasLive {
			r.cfg.Learn(h.Key, nil)
		}
	} else if !wasLive || !bytes.Equal(e.lsa.Body(), lsa.Body()) {
		r.cfg.Learn(h.Key, lsa.Body())
	}
	e.lsa, e.born, e.flushed = lsa, r.now-time.Duration(h.Age)*time.Second, h.Age == wire.MaxAge
	e.instance++
	r.flood(e, from)
}

func (r *Router) flush(e *entry) {
	e.lsa.SetAge(wire.MaxAge)
	r.install(e.lsa, nil)
}

// sweep ages the database (section 14).
func (r *Router) sweep() {
	r.nextSweep, r.ownDue = r.now+sweepInterval, r.now
	r.sweepEarlyAcks()
	for _, e := range r.entries {
		if !e.flushed && e.age(r.now) == wire.MaxAge {
			r.flush(e)
		}
	}
}

func (r *Router) synchronising() bool {
	for i := range r.ports {
		if s := r.ports[i].state; s == exchange || s == loading {
			return true
		}
	}
	return false
}

// removeFlushed removes the flushed LSAs that no neighbour still needs.
func (r *Router) removeFlushed() {
	if len(r.maxAge) == 0 || r.synchronising() {
		return
	}
	dead := func(e *entry) bool { return e.flushed && e.unacked == 0 }
	r.maxAge = slices.DeleteFunc(r.maxAge, func(e *entry) bool {
		if dead(e) {
			h := e.lsa.Header()
			delete(r.db, h.Key)
			if h.Router == r.cfg.ID && h.Seq == wire.MaxSeq {
				r.ownDue = r.now
			}
		}
		return dead(e) || !e.flushed
	})
	if len(r.entries) > len(r.db) {
		r.entries = slices.DeleteFunc(r.entries, dead)
	}
}

// An Advertisement is an LSA that the router is to originate.
type Advertisement struct {
	Key  wire.Key
	Body []byte
}

// An ownLSA outlives its entry, so that sequence numbers never go back.
type ownLSA struct {
	Advertisement       // Body is nil once it is withdrawn
	seq           int32 // the highest known
	inherited     bool  // the database's instance is from an earlier run
}

func (r *Router) ownLSA(key wire.Key) *ownLSA {
	for _, o := range r.own {
		if o.Key == key {
			return o
		}
	}
	o := &ownLSA{Advertisement: Advertisement{Key: key}, seq: wire.InitialSeq - 1}
	r.own = append(r.own, o)
	return o
}

// Advertise sets all that the router originates, and floods what differs. Until
// the first call, the LSAs of an earlier run stand as they are.
func (r *Router) Advertise(now time.Duration, all []Advertisement) {
	r.now, r.advertising = now, true
	for _, o := range r.own {
		o.Body = nil
	}
	for _, a := range all {
		r.ownLSA(a.Key).Body = a.Body
	}
	r.originate()
}

// reclaim answers an LSA of our own that is newer than the last we made (section 13.4).
func (r *Router) reclaim(h wire.Header) {
	o := r.ownLSA(h.Key)
	o.seq, o.inherited = max(o.seq, h.Seq), true
	r.ownDue = min(r.ownDue, r.now+reclaimDelay)
}

// originate brings the database into line with what is to be advertised. The
// router LSA goes last, so that whoever sees a link already has its SID.
func (r *Router) originate() {
	r.ownDue = Never
	if !r.advertising {
		return
	}
	for _, opaque := range []bool{true, false} {
		for _, o := range r.own {
			if o.Key.Type.Opaque() == opaque {
				r.renew(o)
			}
		}
	}
}

func (r *Router) renew(o *ownLSA) {
	e := r.db[o.Key]
	live := e != nil && !e.flushed
	if live && o.Body != nil && !o.inherited && e.age(r.now) < refreshAge && bytes.Equal(e.lsa.Body(), o.Body) {
		return
	}
	if o.seq == wire.MaxSeq && e == nil {
		o.seq = wire.InitialSeq - 1 // the last number has left the area, so they may start again
	}
	if o.Body != nil && o.seq != wire.MaxSeq {
		o.seq, o.inherited = o.seq+1, false
		r.install(wire.NewLSA(o.Key, o.seq, o.Body), nil)
	} else if live {
		r.flush(e)
	}
}
