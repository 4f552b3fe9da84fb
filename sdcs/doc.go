// Package sdcs is the software on board an aircraft, which Chen et al. call the software-defined communication system.
//
// It is not for users. It is exported only because the emulator has no other way into sdcs/internal.
// Package onboard, which is for users, holds what the processes are told and what they report.
//
// Each Run function is one process, and the scenario's stack decides which of them run:
//
//	RunRadio      a DLEP modem for each beam
//	RunSwitch     the DLEP router, and the only process that programs the data plane
//	RunPlatform   the platform controller: OSPF with segment routing, and a PCEP client
//	RunWitness    the forwarding monitor, under the schedulers tdr and mintroute
//	RunForwarder  routing over the omnidirectional channel, in place of all the above, under caor-sd, caor and aodv
//
// Each gets the aircraft's configuration when it starts, and reports its status to the emulator. After that only two
// hear from the emulator: the radio gets the state of its beams, and the forwarding monitor its aircraft's position.
//
// Each takes its clock from its context, and no part of it reads the wall clock.
// The processes may start in any order, and any of them may be killed and started again.
package sdcs
