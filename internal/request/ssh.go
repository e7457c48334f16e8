package request

import (
	"context"
	"slices"

	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/launch/sshboot"
	"github.com/treecast/treecast/internal/transport/wire"
)

// startRelays starts a relay on every host over ssh, and points the transfer at them.
func (r *call) startRelays(ctx context.Context) (stop func(), err error) {
	// No progress is shown while ssh may ask for a password, which a display would erase.
	shown := func() {}
	defer func() { shown() }()
	fleet, err := sshboot.New(sshboot.Config{Command: r.SSH.Command, Binaries: r.SSH.Binaries, Transport: r.transport,
		LoggedIn: func() { shown = r.showWaiting() }})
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
	client := *r.Client // which other calls share
	client.host = &flow.Host{Name: r.host.Name, Instance: r.host.Instance, Kernel: r.host.Kernel, Links: r.host.Links, Endpoint: fleet.Endpoint}
	r.Client = &client
	// A relay that has not started by now never will.
	r.spec.Isolated, r.spec.Shape.WaitForAll = sshboot.Isolated, false
	r.warnOfDetours(fleet.ThroughSSH())
	return fleet.Close, nil
}

func (r *call) warnOfDetours(hosts []string) {
	if len(hosts) == 0 {
		return
	}
	r.warn("only ssh can reach " + firstFew(hosts) + ", so data goes through ssh and this machine, which is slower; " +
		"for hosts that can reach each other behind a gateway, write GATEWAY+HOST")
	if r.spec.Tuning.NoEncrypt {
		r.spec.Tuning.NoEncrypt = false
		r.warn("--no-encrypt does not work through ssh, so this transfer is encrypted")
	}
}

// SSH says how to start relays on hosts that run none.
type SSH struct {
	Command  string
	Binaries []string
}
