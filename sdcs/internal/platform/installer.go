package platform

import (
	"context"
	"fmt"

	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A request sets the path for a match, or with no lists removes it.
type request struct {
	path pcc.Path
	done chan error
}

// installer takes the PCC's paths.
type installer struct{ *Platform }

func (i installer) Install(ctx context.Context, path pcc.Path) error {
	if len(path.Lists) == 0 {
		return fmt.Errorf("the path of flow %q has no segment list", path.Flow)
	}
	return i.ask(ctx, path)
}

func (i installer) Remove(ctx context.Context, match onboard.Match) error {
	return i.ask(ctx, pcc.Path{Match: match})
}

func (i installer) ask(ctx context.Context, path pcc.Path) error {
	done := make(chan error, 1)
	i.mu.Lock()
	i.requests = append(i.requests, request{path, done})
	i.mu.Unlock()
	signal(i.wake)
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
