package result

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestAnOldSummaryGetsTheTimePlayedFromItsEvents(t *testing.T) {
	dir := t.TempDir()
	events := `{"t":0,"kind":"play"}
{"t":1,"kind":"flow_placed","to":"b"}
{"t":2.5,"kind":"seek","to":82800}
{"t":82801,"kind":"stop"}
`
	err := errors.Join(
		os.WriteFile(filepath.Join(dir, "summary.json"), []byte(`{"version": 1, "replay": {"reached_s": 82801}}`), 0o644),
		os.WriteFile(filepath.Join(dir, "events.jsonl"), []byte(events), 0o644))
	if err != nil {
		t.Fatal(err)
	}
	if s, err := Load(dir); err != nil || s.Replay.Played != 3.5 || s.Replay.Seeks != 1 {
		t.Errorf("got %+v, %v; want 3.5 s played, with one seek", s, err)
	}
}
