// Package sshboot starts relays over ssh for one transfer.
//
// Each host gets one log-in (host.go, login.go); those that prompt take turns
// at the terminal (terminal.go, standin.go). A script on the host finds or
// receives this program and becomes it (boot.go, boot.sh). The relay (serve.go)
// takes its credential from ssh's input and lives as long as that stays open
// (channel.go, version.go). The client then looks for an address at which the
// relay answers, and failing that goes through ssh (reach.go).
package sshboot

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	maxLogIns = 64
	// maxLogInsPerServer is under the 10 at which sshd starts to drop them.
	maxLogInsPerServer = 8
	// maxUploads is low because they share one link, and hosts that share a
	// home need only the first.
	maxUploads = 4
)

// Config says how to start relays.
type Config struct {
	// Command is ssh with its options, quoted as in a shell.
	Command string
	// Binaries lists executables; a host gets the first that suits its system.
	Binaries  []string
	Transport wire.Transport
	// LoggedIn, if set, is called once, by Start on its caller's goroutine, when
	// every log-in has succeeded or failed. Until then ssh may prompt on the terminal.
	LoggedIn func()
}

// Fleet is the relays of one transfer.
type Fleet struct {
	*launch.Authority

	ssh       command
	binaries  launch.Binaries
	transport wire.Transport
	loggedIn  func()
	hosts     []*host // each after its head
	sockets   string  // the folder of the heads' shared connections

	logIns, uploads *semaphore.Weighted
	uploading       atomic.Int32

	mu      sync.Mutex
	servers map[string]*semaphore.Weighted
	byAddr  map[string]*host // those that the client dials itself
}

// New checks the configuration and makes the transfer's authority. The caller
// must Close the fleet.
func New(c Config) (f *Fleet, err error) {
	f = &Fleet{transport: c.Transport, loggedIn: c.LoggedIn, logIns: semaphore.NewWeighted(maxLogIns), uploads: semaphore.NewWeighted(maxUploads),
		servers: map[string]*semaphore.Weighted{}, byAddr: map[string]*host{}}
	if f.ssh, err = parseCommand(cmp.Or(c.Command, "ssh")); err != nil {
		return nil, wire.Usagef("cannot use the ssh command %q: %w", c.Command, err)
	}
	if _, err := exec.LookPath(f.ssh[0]); err != nil {
		return nil, wire.Usagef("cannot run %q; install OpenSSH's client, or name one with --ssh-command", f.ssh[0])
	}
	if f.Authority, err = launch.NewAuthority("ssh", f.detour); err != nil {
		return nil, err
	}
	if f.binaries, err = launch.OpenBinaries(c.Binaries); err != nil {
		return nil, wire.Usagef("cannot use the binary for --ssh: %w", err)
	}
	return f, nil
}

// Start starts a relay on each place's host and hops, and returns a route for
// each place. The route of a host that failed leads to the reason.
func (f *Fleet) Start(ctx context.Context, places []place.Place) ([]wire.Route, error) {
	ends := f.enrol(places)
	if slices.ContainsFunc(f.hosts, func(h *host) bool { return h.isHead }) {
		var err error
		if f.sockets, err = makeSocketFolder(); err != nil {
			return nil, fmt.Errorf("cannot make a folder for ssh's sockets: %w", err)
		}
	}
	var starts, mayPrompt sync.WaitGroup
	mayPrompt.Add(len(f.hosts))
	for _, h := range f.hosts {
		starts.Go(func() { f.start(ctx, h, sync.OnceFunc(mayPrompt.Done)) })
	}
	if mayPrompt.Wait(); f.loggedIn != nil {
		f.loggedIn()
	}
	starts.Wait()
	routes := make([]wire.Route, len(ends))
	for i, h := range ends {
		routes[i] = h.route
	}
	return routes, ctx.Err()
}

// enrol returns each place's host. Routes that start alike share their hops.
func (f *Fleet) enrol(places []place.Place) (ends []*host) {
	byLabel := map[string]*host{}
	for _, p := range places {
		var head *host
		for _, stop := range append(slices.Clip(p.Hops), p.Host) {
			label := stop.String()
			if head != nil {
				label, head.isHead = head.label+"+"+label, true
			}
			if byLabel[label] == nil {
				byLabel[label] = &host{Host: stop, index: len(f.hosts), label: label, head: head, settled: make(chan struct{})}
				f.hosts = append(f.hosts, byLabel[label])
			}
			head = byLabel[label]
		}
		ends = append(ends, head)
	}
	return ends
}

// makeSocketFolder keeps within the hundred bytes of a socket's path.
func makeSocketFolder() (string, error) {
	parent := os.TempDir()
	if len(parent) > 50 {
		parent = "/tmp"
	}
	return os.MkdirTemp(parent, "treecast-")
}

// Uploading counts the hosts that are being sent the program, or wait their turn for it.
func (f *Fleet) Uploading() int { return int(f.uploading.Load()) }

// ThroughSSH names the hosts whose relays only ssh can reach.
func (f *Fleet) ThroughSSH() (labels []string) {
	for _, h := range f.hosts {
		if h.fault == nil && Isolated(h.route) {
			labels = append(labels, h.label)
		}
	}
	return labels
}

// Isolated reports whether the route's last step is through ssh.
func Isolated(route wire.Route) bool { return isThroughSSH(overlay.Addr(route[len(route)-1])) }

// Close ends the relays, and returns when every ssh has gone.
func (f *Fleet) Close() {
	var ends sync.WaitGroup
	for _, h := range f.hosts {
		ends.Go(h.end)
	}
	ends.Wait()
	f.binaries.Close()
	if f.sockets != "" {
		_ = os.RemoveAll(f.sockets)
	}
}
