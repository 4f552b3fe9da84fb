// Package sdcs is the software on board an aircraft, which Chen et al. call the
// software-defined communication system. Each Run function is one process:
//
//	RunRadio     a DLEP modem for each beam; the only one that hears from the emulator
//	RunSwitch    the DLEP router; the only one that programs the data plane
//	RunPlatform  the platform controller: OSPF with segment routing, and a PCEP client
//
// They may start in any order, and any of them may be killed and started again.
// Package onboard holds what they are told and what they report.
package sdcs
