//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/treecast/treecast/test/lab"
)

const drawnSeeds = 20

// drawn makes a network from a seed: 4 to 20 nodes in random order, with uplinks
// from a tenth to four times the source's, on the source's bridge or behind up to
// three trunks, which may be narrow and up to 100 ms away from each other.
func drawn(seed uint64) uneven {
	random := rand.New(rand.NewPCG(seed, 0))
	between := func(low, high float64) lab.Rate { return lab.Rate(low * math.Pow(high/low, random.Float64())) }
	uplinks := make([]lab.Rate, 4+random.IntN(17))
	// Two cores carry about this much in all.
	usual := min(100, 600/float64(len(uplinks)))
	for i := range uplinks {
		uplinks[i] = between(usual/10, 4*usual)
	}
	u := withUplinks(0, 0, between(usual/2, 4*usual), between(usual, 3*usual), uplinks...)
	for i := range random.IntN(4) {
		trunk := &lab.Trunk{To: "lan", Rate: between(usual/2, 4*usual) * lab.Mbit}
		if random.IntN(2) == 0 {
			trunk.RoundTrip = time.Duration(1+random.IntN(50)) * time.Millisecond
		}
		u.Networks = append(u.Networks, lab.Network{Name: fmt.Sprint("site", i), Trunk: trunk})
	}
	for i := range uplinks {
		if site := random.IntN(len(u.Networks) + 1); site < len(u.Networks) {
			u.Hosts[i].Ports[0].Network = u.Networks[site].Name
		}
	}
	// Ten seconds at the bound.
	u.content = oneFile(int64(10*tcpShare*float64(u.boundRate())/8) / mib * mib)
	return u
}

// String describes the network, for finding out why one seed is slow.
func (u uneven) String() string {
	text := fmt.Sprintf("bound %d, source %d, downlinks %d Mbit/s; uplinks", u.boundRate()/lab.Mbit, u.port("src").Up/lab.Mbit, u.port("n1").Down/lab.Mbit)
	for _, network := range append([]lab.Network{{Name: "lan"}}, u.Networks...) {
		if trunk := network.Trunk; trunk != nil {
			text += fmt.Sprintf("; behind %d Mbit/s and %v:", trunk.Rate/lab.Mbit, trunk.RoundTrip)
		}
		for _, host := range u.Hosts {
			if port := host.Ports[0]; port.Network == network.Name && host.Name != "src" {
				text += fmt.Sprintf(" %s=%d", host.Name, port.Up/lab.Mbit)
			}
		}
	}
	return text
}

func drawnNetworks(ctx context.Context, t *trial) error {
	var all measurement
	for _, seed := range t.seeds {
		u := drawn(seed)
		s, err := u.overBound(ctx, t, treecast(), nil)
		if err := errors.Join(err, t.dropDatasets()); err != nil {
			return fmt.Errorf("seed %d: %w", seed, err)
		}
		fmt.Fprintf(os.Stderr, "seed %d: %s (%v)\n", seed, s, u)
		all.Samples = append(all.Samples, s)
	}
	t.record(ofBound("median time", atMost(1.2)), treecastName, all.median())
	t.record(ofBound("worst time", atMost(1.6)), treecastName, slices.MaxFunc(all.Samples, func(a, b sample) int { return cmp.Compare(a.Value, b.Value) }))
	return nil
}
