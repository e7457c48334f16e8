package request

import (
	"context"
	"slices"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// launcher starts relays that last for one call.
type launcher struct {
	endpoint *transport.Endpoint
	// start returns a route for each place. That of a host which failed leads to the reason.
	start func(context.Context, []place.Place) ([]wire.Route, error)
	stop  func()
	// isolated picks the relays that only the client can reach.
	isolated func(wire.Route) bool
}

func (o Request) launches() bool { return o.SSH != nil || o.Slurm != nil }

// startRelays starts a relay on every host, if the request asks for that, and points the call at them.
func (r *call) startRelays(ctx context.Context) (stop func(), err error) {
	var l launcher
	switch {
	case r.SSH != nil:
		l, err = r.sshLauncher()
	case r.Slurm != nil:
		l, err = r.slurmLauncher()
	default:
		return func() {}, nil
	}
	if err != nil {
		return nil, err
	}
	routes, err := l.start(ctx, slices.Concat(r.sources, r.places))
	if err != nil {
		l.stop()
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
	client.host = &flow.Host{Name: r.host.Name, Instance: r.host.Instance, Kernel: r.host.Kernel, Links: r.host.Links, RDMA: r.host.RDMA, Endpoint: l.endpoint}
	r.Client = &client
	// A relay that has not started by now never will.
	r.spec.Isolated, r.spec.Shape.WaitForAll = l.isolated, false
	return l.stop, nil
}
