// Package onboard is the contract between the emulator and the processes on an
// aircraft: what each is told when it starts, what the radio and the forwarding
// monitor are told later, and what each reports. Messages are JSON, one a line.
//
// It is for users who write a program that runs on an aircraft, such as a controller.
package onboard

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
)

// ConfigEnv names the environment variable that holds the path of an aircraft's Config.
const ConfigEnv = "AIRBED_CONFIG"

// Config is all that an aircraft knows before it flies.
type Config struct {
	Index int      `json:"index"` // gives the aircraft's addresses and labels; see package addr
	Names []string `json:"names"` // of every aircraft, by index
	Beams int      `json:"beams"`
	Dir   string   `json:"dir"` // the aircraft's own folder for sockets, which only the testbed's owner can enter
	Seed  uint64   `json:"seed"`

	MaxRate   uint64 `json:"max_rate_bps"` // of a beam
	Dataplane string `json:"dataplane"`
	// Drop makes the aircraft misbehave: it silently drops this share, from 0 to 1, of the data that it should pass on.
	Drop float64 `json:"drop,omitempty"`
	// Lie makes it falsify what it reports of its neighbours: Slander or Praise.
	Lie string `json:"lie,omitempty"`

	Range    float64 `json:"range_m,omitempty"`  // of a beam; 0 where links do not depend on distance
	Clusters []int   `json:"clusters,omitempty"` // of every aircraft, by index, or empty; 0 is none

	EDLEP       bool `json:"edlep,omitempty"`        // OSPF and PCEP pass between switch and radio inside the DLEP session
	Standby     bool `json:"standby,omitempty"`      // the radio inherits its sockets, open
	OmniControl bool `json:"omni_control,omitempty"` // PCEP runs over the omni channel, between addr.Omni addresses

	Forwarding Forwarding `json:"forwarding,omitzero"`

	Controllers []int          `json:"controllers"` // the aircraft that carry one, most preferred first
	Scheduler   string         `json:"scheduler"`
	Update      string         `json:"update,omitempty"` // the scheme that moves flows; sr if empty
	Paths       int            `json:"paths"`            // MRP-TS's K
	Preempt     bool           `json:"preempt"`
	Subnets     []netip.Prefix `json:"subnets"` // that this aircraft is the gateway to
}

// Name is the aircraft's own name.
func (c Config) Name() string { return c.Names[c.Index] }

// SwitchSocket is where the switch listens for the platform controller.
func (c Config) SwitchSocket() string { return filepath.Join(c.Dir, "switch.sock") }

// TopologySocket is where the platform controller serves its view: a Topology
// on connecting, and another after each change.
func (c Config) TopologySocket() string { return filepath.Join(c.Dir, "topology.sock") }

// NorthboundSocket is where a controller serves HTTP.
func (c Config) NorthboundSocket() string { return filepath.Join(c.Dir, "northbound.sock") }

// LoadConfig reads the file that ConfigEnv names.
func LoadConfig() (Config, error) {
	var c Config
	data, err := os.ReadFile(os.Getenv(ConfigEnv))
	if err == nil {
		err = json.Unmarshal(data, &c)
	}
	if err != nil {
		return c, fmt.Errorf("read the aircraft's configuration from $%s, which a testbed sets: %w", ConfigEnv, err)
	}
	return c, nil
}
