//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/test/lab"
)

// tcpShare is what TCP delivers of a shaped link's rate.
const tcpShare = 0.956

// uneven is a network whose links differ, measured against its bound.
type uneven struct {
	course
	goal float64
	// disturb, if set, runs beside each transfer until ctx ends.
	disturb func(context.Context, *bed) error
}

// withUplinks has rates in Mbit/s.
func withUplinks(goal float64, size int64, source, down lab.Rate, uplinks ...lab.Rate) uneven {
	c := flat(len(uplinks), down*lab.Mbit, oneFile(size))
	c.port("src").Up = source * lab.Mbit
	for i, up := range uplinks {
		c.Hosts[i].Ports[0].Up = up * lab.Mbit
	}
	return uneven{course: c, goal: goal}
}

func eight(rate lab.Rate) []lab.Rate { return slices.Repeat([]lab.Rate{rate}, 8) }

var (
	evenNetwork = withUplinks(1.06, 96*mib, 100, 100, eight(100)...)
	fewFat      = withUplinks(1.2, 96*mib, 100, 200, 10, 10, 400, 10, 10, 10, 400, 10)
	graded      = withUplinks(1.12, 96*mib, 100, 200, 60, 200, 40, 125, 75, 150, 50, 100)
	fatSource   = withUplinks(1.25, 96*mib, 600, 200, eight(25)...)
	thinSource  = withUplinks(1.2, 32*mib, 10, 100, slices.Repeat([]lab.Rate{100}, 40)...)
)

// large has the largest blocks, of which far fewer arrive in a second.
func (u uneven) large() uneven {
	u.content = oneFile(512 * mib)
	return u
}

// noisy has one uplink after another drop to a tenth for two seconds.
func noisy() uneven {
	u := withUplinks(1.12, 192*mib, 100, 125, eight(125)...)
	u.disturb = func(ctx context.Context, b *bed) error {
		for i := 0; ; i++ {
			node := b.nodes[i%len(b.nodes)]
			err := node.SetUplink(ctx, 12*lab.Mbit)
			select {
			case <-time.After(2 * time.Second):
			case <-ctx.Done():
				return nil
			}
			if err := errors.Join(err, node.SetUplink(ctx, 125*lab.Mbit)); err != nil && ctx.Err() == nil {
				return err
			}
		}
	}
	return u
}

func racks() uneven {
	u := withUplinks(1.5, 96*mib, 100, 100, slices.Repeat([]lab.Rate{100}, 12)...)
	for i := range 3 {
		u.Networks = append(u.Networks, lab.Network{Name: fmt.Sprint("rack", i), Trunk: &lab.Trunk{To: "lan", Rate: 100 * lab.Mbit}})
	}
	for i := range 12 {
		u.Hosts[i].Ports[0].Network = u.Networks[i%3].Name
	}
	return u
}

// boundRate is the rate that no scheme of relays can beat: the least of the
// source's uplink, each downlink and trunk, and what the uplinks can give each
// destination, in the whole network and behind each trunk.
func (u uneven) boundRate() lab.Rate {
	source := u.port("src").Up
	bound, uplinks, nodes := source, map[string]lab.Rate{}, map[string]lab.Rate{}
	for _, host := range u.Hosts {
		if port := host.Ports[0]; host.Name != "src" {
			bound = min(bound, port.Down)
			uplinks[port.Network] += port.Up
			nodes[port.Network]++
		}
	}
	// Each network behind a trunk can give the others no more than that trunk carries.
	supply, demand, fromTrunks := source+uplinks["lan"], nodes["lan"], lab.Rate(0)
	for _, network := range u.Networks {
		if name := network.Name; nodes[name] > 0 {
			bound = min(bound, network.Trunk.Rate, (network.Trunk.Rate+uplinks[name])/nodes[name])
			supply, demand = supply+uplinks[name], demand+nodes[name]
			fromTrunks += min(network.Trunk.Rate, uplinks[name])
		}
	}
	if nodes["lan"] > 0 {
		bound = min(bound, (source+uplinks["lan"]+fromTrunks)/nodes["lan"])
	}
	return min(bound, supply/demand)
}

func (u uneven) boundTime() time.Duration {
	return time.Duration(float64(u.content.bytes()) * 8 / (tcpShare * float64(u.boundRate())) * float64(time.Second))
}

// overBound times a tool as a multiple of the bound, and then calls after, if set.
func (u uneven) overBound(ctx context.Context, t *trial, tool tool, after func(*bed, outcome) error) (s sample, err error) {
	err = t.on(ctx, u.course, func(b *bed) error {
		start, err := tool.prepare(ctx, b)
		if err != nil {
			return err
		}
		running, stop := context.WithCancel(ctx)
		var beside errgroup.Group
		if u.disturb != nil {
			beside.Go(func() error { return u.disturb(running, b) })
		}
		o, err := b.time(ctx, start, rules{limit: 6 * u.boundTime()})
		stop()
		if s, err = o.in(u.boundTime()), errors.Join(err, beside.Wait()); err == nil && after != nil && !o.cutShort {
			err = after(b, o)
		}
		return err
	})
	return s, err
}

func ofBound(name string, goal target) figure {
	return figure{Name: name, Unit: "times the bound", Target: goal}
}

func (u uneven) peers(ctx context.Context, t *trial) error {
	for _, peer := range []tool{libtorrent, libtorrentSeed} {
		s, err := u.overBound(ctx, t, peer, nil)
		if err != nil {
			return err
		}
		t.record(ofBound("time", target{}), peer.name, s)
	}
	return nil
}
