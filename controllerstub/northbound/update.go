package northbound

import (
	"context"
	"net/http"
)

// An Update moves placed flows to paths of the caller's choice. They stay there until a link on them breaks.
type Update struct {
	Scheme string     `json:"scheme,omitempty"` // the scenario's, if empty
	Moves  []Move     `json:"moves"`
	Failed [][]string `json:"failed,omitempty"` // links, by their two aircraft, that the planner must take as broken
}

// A Move is one flow's part in an Update.
type Move struct {
	Flow      string     `json:"flow"`
	Paths     []Share    `json:"paths"`
	Spare     [][]string `json:"spare,omitempty"`     // other paths that it may use on the way
	Waypoints [][]string `json:"waypoints,omitempty"` // runs of aircraft, of which each packet must cross one
}

// A Share is a path, and the part of a flow that is to take it.
type Share struct {
	Nodes []string `json:"nodes"`
	Share float64  `json:"share"`
}

// An UpdateResult is how an update went. The flows that it failed to move go back to their earlier paths.
type UpdateResult struct {
	Scheme     string  `json:"scheme"`
	Completed  bool    `json:"completed"`
	Reason     string  `json:"reason,omitempty"` // why not
	Flows      int     `json:"flows"`
	Operations int     `json:"operations"` // in the plan
	Sent       int     `json:"sent"`       // counting every attempt
	Attempts   int     `json:"attempts"`   // the most that one operation took
	Planning   float64 `json:"planning_ms"`
	Duration   float64 `json:"duration_ms"` // from the first operation sent to the last acknowledged or given up
}

// Update returns when the update has ended, completed or not. An error means that it was not begun.
func (c *Client) Update(ctx context.Context, update Update) (UpdateResult, error) {
	return call[UpdateResult](ctx, c, http.MethodPost, "/v1/updates", update)
}
