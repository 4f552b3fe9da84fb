package switchd

import (
	"testing"

	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
)

func TestANeighbourOutlivesItsSessionByTheHoldTime(t *testing.T) {
	var fake clocktest.Fake
	published := make(chan sbi.Neighbour, 2)
	v := view{clock: &fake, publish: func(n sbi.Neighbour) { published <- n }}
	v.set(sbi.Neighbour{Up: true})
	<-published
	v.startHoldTimer()
	if fake.Advance(holdTime - 1); fake.Waiting() != 1 {
		t.Fatal("the hold timer is not running")
	}
	fake.Advance(1)
	if n := <-published; n.Up {
		t.Errorf("after the hold time the neighbour is %+v", n)
	}
}
