package flows

import (
	"context"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/northbound"
)

func TestOnlyARejectionIsFinal(t *testing.T) {
	for status, want := range map[int]bool{400: true, 404: true, 409: true, 429: false, 500: false, 501: true, 503: false} {
		if got := isFinal(&northbound.Error{Status: status}); got != want {
			t.Errorf("status %d is final: %v, want %v", status, got, want)
		}
	}
	if isFinal(nil) || isFinal(context.DeadlineExceeded) {
		t.Error("no answer is taken for a rejection")
	}
}
