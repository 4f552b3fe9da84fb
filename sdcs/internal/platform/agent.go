package platform

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
)

const (
	rulesFile = "rules.json"
	// queueLease is how long a flow stays queued if its controller never recovers it.
	queueLease = 10 * time.Second
	// maxPending bounds the requests that wait for the switch. More are dropped, and will be sent again.
	maxPending = 1024
)

// A ruleTable holds what controllers have told this aircraft about flows that cross it. Platform.mu guards it.
type ruleTable struct {
	rules  map[uint32]ownRule // by label; outlives the process
	queues map[queueKey]queueState
}

// An ownRule stays when it is removed, so that a late request cannot bring it back.
type ownRule struct {
	operation.Rule
	Flow    string
	ID      int64
	Removed bool `json:"-"`
}

type queueKey struct {
	flow string
	next int
}

type queueState struct {
	id int64
	on bool
}

func (b *ruleTable) inForce() (rules []routing.Rule) {
	for _, r := range b.rules {
		if !r.Removed {
			rules = append(rules, routing.Rule{Rule: r.Rule, Queued: b.queues[queueKey{r.Flow, r.Next}].on})
		}
	}
	return rules
}

func (p *Platform) restoreRules() {
	p.flowRules = ruleTable{map[uint32]ownRule{}, map[queueKey]queueState{}}
	var saved []ownRule
	if err := p.cfg.LoadState(rulesFile, &saved); err != nil {
		slog.Error("could not restore the flows' rules after a restart", "err", err)
	}
	for _, r := range saved {
		p.flowRules.rules[r.In] = r
	}
}

func (p *Platform) saveRules() error {
	var rules []ownRule
	for _, r := range p.flowRules.rules {
		if !r.Removed {
			rules = append(rules, r)
		}
	}
	return p.cfg.SaveState(rulesFile, rules)
}

// serveOperations is the agent: it applies each operation of an update, and answers once packets follow it.
func (p *Platform) serveOperations(ctx context.Context) {
	var pending sync.WaitGroup
	defer pending.Wait()
	defer context.AfterFunc(ctx, func() { p.agent.Close() })()
	slots := make(chan struct{}, maxPending)
	operation.Receive(p.agent, func(controller int, from netip.AddrPort, r operation.Request) {
		if !slices.Contains(p.cfg.Controllers, controller) || len(slots) == maxPending {
			return
		}
		slots <- struct{}{}
		pending.Go(func() {
			answer := operation.Answer{ID: r.ID}
			if err := p.operate(ctx, controller, r); err != nil {
				answer.Error = err.Error()
			}
			p.agent.Send(from, answer)
			<-slots
		})
	})
}

func (p *Platform) operate(ctx context.Context, controller int, r operation.Request) error {
	if r.Steer != nil {
		return p.pcc.Steer(ctx, controller, r)
	}
	if err := p.write(r); err != nil {
		return err
	}
	// The empty path changes nothing, and is answered when the switch has all that came before.
	return installer{p}.ask(ctx, pcc.Path{})
}

func (p *Platform) write(r operation.Request) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	own := func(label uint32) bool { return label >= operation.FirstLabel && label <= operation.LastLabel }
	switch rule := r.Rule; {
	case r.Queue != nil:
		p.setQueue(queueKey{r.Flow, r.Queue.Next}, queueState{r.ID, !r.Undo})
		return nil
	case rule == nil:
		return errors.New("the request asks for nothing that this aircraft knows")
	case !own(rule.In) || rule.Out != 0 && !own(rule.Out):
		return fmt.Errorf("a flow's labels are from %d to %d", operation.FirstLabel, operation.LastLabel)
	case rule.Next < 0 || rule.Next >= len(p.cfg.Names):
		return fmt.Errorf("there is no aircraft %d", rule.Next)
	case r.ID <= p.flowRules.rules[rule.In].ID:
		return nil
	}
	p.flowRules.rules[r.Rule.In] = ownRule{*r.Rule, r.Flow, r.ID, r.Undo}
	return p.saveRules()
}

// setQueue forgets the state after the lease, which also recovers a flow that is still queued.
func (p *Platform) setQueue(key queueKey, state queueState) {
	if state.id <= p.flowRules.queues[key].id {
		return
	}
	p.flowRules.queues[key] = state
	p.clock.AfterFunc(queueLease, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.flowRules.queues[key] == state {
			delete(p.flowRules.queues, key)
			signal(p.wake)
		}
	})
}
