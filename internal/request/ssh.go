package request

import (
	"context"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch/sshboot"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (r *call) sshLauncher() (launcher, error) {
	// No progress is shown while ssh may ask for a password, which a display would erase.
	shown := func() {}
	var fleet *sshboot.Fleet
	fleet, err := sshboot.New(sshboot.Config{Command: r.SSH.Command, Binaries: r.SSH.Binaries, Transport: r.transport,
		LoggedIn: func() { shown = r.showWaiting(fleet.Uploading) }})
	if err != nil {
		return launcher{}, err
	}
	start := func(ctx context.Context, places []place.Place) ([]wire.Route, error) {
		routes, err := fleet.Start(ctx, places)
		if shown(); err == nil {
			r.warnOfDetours(fleet.ThroughSSH())
		}
		return routes, err
	}
	return launcher{endpoint: fleet.Endpoint, start: start, stop: fleet.Close, isolated: sshboot.Isolated}, nil
}

func (r *call) warnOfDetours(hosts []string) {
	if len(hosts) == 0 {
		return
	}
	r.warn("only ssh can reach " + firstFew(hosts) + ", so data goes through ssh and this machine, which is slower; " +
		"for hosts that can reach each other behind a gateway, write GATEWAY+HOST")
	if r.spec.Tuning.NoEncrypt {
		r.spec.Tuning.NoEncrypt, r.spec.Tuning.NeedsRDMA = false, false
		r.warn("--no-encrypt does not work through ssh, so this transfer is encrypted, and uses no RDMA")
	}
}

// SSH says how to start relays on hosts that run none.
type SSH struct {
	Command  string
	Binaries []string
}
