// Package linkshaper turns positions into shaped links. A Planner, which is
// pure and needs no root, decides which beams point at each other and what each
// link is like. A Shaper applies those links to real frames.
//
// The Planner and the link types are for users. A Shaper needs the namespaces that airbed builds,
// so users get one by starting a testbed with package emu.
package linkshaper

import "time"

// An End is one beam of one aircraft, both counted from 0.
type End struct {
	Aircraft int
	Beam     int
}

// A Channel is what a link does to frames, the same in both directions.
type Channel struct {
	Rate  uint64        // bits a second, of whole Ethernet frames
	Delay time.Duration // one way: time of flight and the radio's own delay
	Loss  float64       // chance of losing a frame, from 0 to 1
}

// A Link is two beams that point at each other. A has the lower aircraft index.
type Link struct {
	A, B End
	Channel
	Distance  float64 // metres; 0 without positions
	RangeRate float64 // metres a second, positive when the aircraft part
	SNR       float64 // decibels; 0 without positions
	// EndsIn is how long the two radios expect the link to last, judged only
	// from what they know now: their motion, and a beam about to be turned
	// elsewhere. It is 0 when they see no end.
	EndsIn time.Duration
}

// A Hearing is an omni link: two aircraft in range on the omnidirectional channel. A has the lower index.
type Hearing struct {
	A, B  int
	Delay time.Duration
	Loss  float64
}
