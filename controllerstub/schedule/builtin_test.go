package schedule

import (
	"slices"
	"testing"

	"github.com/airbed-net/airbed/internal/schedulers"
)

func TestTheTableAndTheCodeAgree(t *testing.T) {
	for _, s := range schedulers.Table {
		if _, err := New(s.Name, Options{}); (err == nil) == s.Monitored {
			t.Errorf("%+v: New gives the error %v; a scheduler must either be monitored or call register", s, err)
		}
	}
	for name := range constructors {
		if !slices.Contains(schedulers.Names(), name) {
			t.Errorf("%s is registered, but schedulers.Table has no line for it", name)
		}
	}
}
