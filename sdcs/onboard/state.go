package onboard

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// SaveState keeps state in the aircraft's folder for the process that follows a
// crash. A process killed while saving leaves the state before.
func (c Config) SaveState(name string, state any) error {
	data, err := json.Marshal(state)
	if err != nil {
		return err
	}
	path := filepath.Join(c.Dir, name)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// LoadState reads what SaveState kept, and leaves state alone if there is nothing.
func (c Config) LoadState(name string, state any) error {
	data, err := os.ReadFile(filepath.Join(c.Dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return json.Unmarshal(data, state)
}
