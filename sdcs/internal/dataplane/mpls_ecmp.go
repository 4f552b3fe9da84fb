package dataplane

import (
	"math/rand/v2"
	"slices"
)

// Linux gives a label route 4,096 bytes. These keep one within half of that, and its netlink message within a page.
const (
	bucketMemory = 2000
	bucketSize   = 28 // and its labels
)

// buckets repeats and shuffles a label route's next hops, each as often as the others.
//
// Linux takes the next hop at hash modulo their number, and its label hash has no seed: the flows that
// one aircraft sent left would all go left at the next. With a number and an order of buckets that differ
// between aircraft, one choice says next to nothing of another.
func buckets(via []NextHop, seed, label uint32) []NextHop {
	if len(via) < 2 {
		return via
	}
	depth := 0
	for _, hop := range via {
		depth = max(depth, len(hop.Labels)|1) // the kernel pads to 8 bytes
	}
	most := bucketMemory / (bucketSize + labelSize*depth) / len(via)
	random := rand.New(rand.NewPCG(uint64(seed), uint64(label)))
	all := slices.Repeat(via, most-random.IntN(most/2+1))
	random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return all
}
