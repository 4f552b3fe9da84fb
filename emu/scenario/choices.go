package scenario

import (
	"sync"

	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/internal/schedulers"
	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// choices holds the values of every key tagged oneof. Where such a key has a fixed default, it is the first.
// The tables are read on first use, so that a test can add a stack.
var choices = sync.OnceValue(func() map[string]strict.Choice {
	return map[string]strict.Choice{
		"stack":     {Available: stacks.Names()},
		"scheduler": {Available: schedulers.Names()},
		"update":    {Available: planners.Names()},
		"control":   {Available: []string{ControlBeams, ControlOmni}},
		"steering":  {Available: []string{SteeringFree, SteeringSector}},
		"role":      {Available: []string{RoleControl, RoleGateway}},
		"lie":       {Available: []string{onboard.Slander, onboard.Praise}},
		"preset":    {Available: []string{PresetDrone}},
		"turn":      {Available: []string{"right", "left"}},
	}
})

// A Choice is one value of a key.
type Choice struct {
	Name    string
	Summary string // a few words, for stacks and schedulers
}

// Choices lists the values of a key that takes one of a fixed set, such as stack, scheduler or update.
// Where the key has a fixed default, that is the first. For any other key it gives nil.
func Choices(key string) (values []Choice) {
	for _, name := range choices()[key].Available {
		value := Choice{Name: name}
		switch key {
		case "stack":
			value.Summary = stacks.Named(name).Summary
		case "scheduler":
			value.Summary = schedulers.Named(name).Summary
		}
		values = append(values, value)
	}
	return values
}
