package vm

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestSharesNeverNestAndTidyKeepsWhatMatters(t *testing.T) {
	root, _ := filepath.EvalSymlinks(t.TempDir())
	t.Chdir(root)
	if err := errors.Join(os.Mkdir("old", 0o755), os.Symlink("old", "link")); err != nil {
		t.Fatal(err)
	}
	var s shares
	for _, dir := range []string{"a/b", "a", "a/c", "ab", "link"} {
		if err := s.add(dir); err != nil {
			t.Fatal(err)
		}
	}
	if want := []string{root + "/a", root + "/ab", root + "/old"}; !slices.Equal(s.dirs, want) {
		t.Errorf("shared %v, want %v", s.dirs, want)
	}

	if err := os.WriteFile("a/c/result", nil, 0o644); err != nil {
		t.Fatal(err)
	}
	for _, refused := range []string{"/", "/proc/sys", "a/c/result", "a/c/result/below"} {
		if s.add(refused) == nil {
			t.Errorf("%s was shared", refused)
		}
	}
	s.removeUnused()
	for path, want := range map[string]bool{"a/c/result": true, "old": true, "a/b": false, "ab": false} {
		if _, err := os.Stat(path); (err == nil) != want {
			t.Errorf("%s exists: %v, want %v", path, err == nil, want)
		}
	}
}
