// Package emu runs testbeds: airborne networks in which every aircraft is a
// network namespace and every packet is real. It is the package that most users need.
//
// A scenario says who flies where. [Start] builds it and returns once routing
// has converged. From then on a clock replays the flights, beams follow the
// aircraft, and the kernel delays, limits and loses frames as the links would.
// A [Testbed] runs commands and opens sockets on its aircraft, overrides links
// and moves the clock. Package emutest makes one inside a Go test.
//
// A testbed is a daemon in namespaces of its own, started by running the calling
// program again; importing this package is enough for that to work. It ends with
// the program that started it, unless [Options.Detach] is set, and whichever way
// it ends the kernel removes all of it.
package emu
