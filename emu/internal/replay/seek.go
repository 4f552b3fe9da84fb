package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/result"
)

// A seek is one that is still being planned.
type seek struct {
	to      time.Duration
	reached atomic.Int64
	cancel  context.CancelCauseFunc
}

var errSuperseded = errors.New("a later seek took its place")

// Seek moves the clock. Links depend on every step before, so a far seek takes long. It plans on a copy of the source,
// while the replay goes on and takes other commands. If ctx ends first, nothing has changed.
func (p *Player) Seek(ctx context.Context, to time.Duration) error {
	before := p.State()
	if to < 0 || to > before.End {
		return Refusal{fmt.Errorf("%v is outside the scenario, which lasts %v", to, before.End)}
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	this := &seek{to: to, cancel: cancel}
	if earlier := p.seeking.Swap(this); earlier != nil {
		earlier.cancel(errSuperseded)
	}
	defer p.seeking.CompareAndSwap(this, nil)

	p.mu.Lock()
	source := p.source.Clone()
	p.mu.Unlock()
	source.Plan(to, func(reached time.Duration) bool {
		this.reached.Store(int64(reached))
		return ctx.Err() == nil
	})

	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx.Err() != nil {
		return fmt.Errorf("the seek to %v was given up: %w", to, context.Cause(ctx))
	} else if p.stopped {
		return errStopped
	}
	s := p.State()
	resume := s.Playing || before.Playing && s.Phase() == result.Ended
	if err := p.hold(p.Now()); err != nil {
		return err
	}
	p.config.Testbed.Event("seek", "to", round.Seconds(to))
	if _, err := p.config.Testbed.Apply(source.At(to), true); err != nil {
		return err
	}
	p.source = source
	p.unfired, _ = slices.BinarySearch(p.config.Events, to)
	p.stats.countSeek()
	s = p.State()
	s.At = to
	p.state.Store(&s)
	if err := p.setClock(to, s.Speed, false); err != nil || !resume || to == s.End {
		return err
	}
	return p.play()
}

// Seeking tells how far a seek has got, or gives nil.
func (p *Player) Seeking() *result.Seek {
	s := p.seeking.Load()
	if s == nil {
		return nil
	}
	return &result.Seek{To: round.Seconds(s.to), Planned: round.Seconds(time.Duration(s.reached.Load()))}
}
