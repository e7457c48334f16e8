package treecast

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/sshboot"
	"github.com/treecast/treecast/internal/wire"
)

// startRelays starts a relay on every host over ssh, and points the transfer at them.
func (r *request) startRelays(ctx context.Context) (stop func(), err error) {
	fleet, err := sshboot.New(sshboot.Config{Command: r.options.SSH.Command, Binaries: r.options.SSH.Binaries, Transport: r.transport})
	if err != nil {
		return nil, err
	}
	routes, err := fleet.Start(ctx, slices.Concat(r.sources, r.places))
	if err != nil {
		fleet.Close()
		if ctx.Err() != nil {
			err = wire.Faultf(wire.Canceled, "interrupted: %w", err)
		}
		return nil, err
	}
	for _, ends := range [][]wire.Destination{r.spec.From, r.spec.Destinations} {
		for i := range ends {
			ends[i].Routes, routes = []wire.Route{routes[0]}, routes[1:]
		}
	}
	r.host = &flow.Host{Name: r.host.Name, Instance: r.host.Instance, Kernel: r.host.Kernel, Links: r.host.Links, Endpoint: fleet.Endpoint}
	// A relay that has not started by now never will.
	r.spec.Isolated, r.spec.Shape.WaitForAll = sshboot.Isolated, false
	r.warnOfDetours(fleet.ThroughSSH())
	return fleet.Close, nil
}

func (r *request) warnOfDetours(hosts []string) {
	if len(hosts) == 0 {
		return
	}
	const mostNamed = 4
	named := strings.Join(hosts[:min(len(hosts), mostNamed)], ", ")
	if len(hosts) > mostNamed {
		named += fmt.Sprintf(" and %d more", len(hosts)-mostNamed)
	}
	r.warn("only ssh can reach " + named + ", so data goes through ssh and this machine, which is slower; " +
		"for hosts that can reach each other behind a gateway, write GATEWAY+HOST")
	if r.spec.Tuning.NoEncrypt {
		r.spec.Tuning.NoEncrypt = false
		r.warn("--no-encrypt does not work through ssh, so this transfer is encrypted")
	}
}
