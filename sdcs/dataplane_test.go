package sdcs_test

import (
	"strings"
	"testing"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs"
)

func TestChooseDataplaneTakesTheFirstThatWorks(t *testing.T) {
	nodetest.Fabric(t, fabric.Spec{})
	var working []string
	for _, want := range []string{"mpls", "ebpf", "user"} {
		got, err := sdcs.ChooseDataplane(want)
		switch {
		case err == nil && got == want:
			working = append(working, got)
		case err == nil || !strings.Contains(err.Error(), "the "+want+" data plane") ||
			!strings.Contains(err.Error(), "airbed vm"):
			t.Errorf("asking for %s gave %q, %v", want, got, err)
		}
	}
	if got, err := sdcs.ChooseDataplane("auto"); len(working) == 0 || got != working[0] {
		t.Errorf("auto chose %q, %v, where %v work", got, err, working)
	}
}

func TestChooseDataplaneListsTheChoices(t *testing.T) {
	if _, err := sdcs.ChooseDataplane("xdp"); err == nil || !strings.Contains(err.Error(), "auto, mpls, ebpf, user") {
		t.Errorf("got %v", err)
	}
}
