package sshboot

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/yamux"
	"golang.org/x/sync/semaphore"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// host is one log-in and its relay.
type host struct {
	place.Host
	index  int
	label  string // with its hops, as "head+w1"
	head   *host
	isHead bool

	// These do not change once settled is closed.
	settled   chan struct{}
	settings  settings
	socket    string // where a head's ssh shares its connection
	login     *login
	channel   *channel
	roundTrip time.Duration // over ssh, or somewhat more
	route     wire.Route
	fault     *wire.Fault
}

// name is the same from run to run, since staging is found by it. The hash
// tells apart the users, ports and heads of one host name.
func (h *host) name() string {
	plain := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToLower(h.Name))
	return fmt.Sprintf("%.40s-%.6x", plain, sha256.Sum256([]byte(h.label)))
}

// start leaves the host with a route, to its relay or to its fault. It calls
// pastPrompts when ssh has got in or has gone.
func (f *Fleet) start(ctx context.Context, h *host, pastPrompts func()) {
	defer close(h.settled)
	defer pastPrompts()
	if h.head != nil {
		if <-h.head.settled; h.head.fault != nil {
			h.fault = overlay.HopFault(h.head.String(), h.head.fault)
			f.setRoute(h, h.routeThroughSSH())
			return
		}
	}
	at, err := f.startRelay(ctx, h, pastPrompts)
	if err == nil {
		h.channel.spawn(func() { h.channel.serve(f.connectOnward) })
		f.setRoute(h, f.findRoute(ctx, h, at))
		return
	}
	if h.fault = wire.FaultOf(err, wire.Other); h.login != nil {
		h.fault = h.login.explain(err)
	}
	f.setRoute(h, h.routeThroughSSH())
}

func (f *Fleet) startRelay(ctx context.Context, h *host, pastPrompts func()) (*launch.Listening, error) {
	system, err := f.logIn(ctx, h)
	if err != nil {
		return nil, err
	}
	pastPrompts()
	defer context.AfterFunc(ctx, func() { h.login.end(0) })()
	if err := f.boot(ctx, h.login, system); err != nil {
		return nil, err
	}
	pem, err := f.IssueForRelay(h.name())
	if err != nil {
		return nil, wire.FaultOf(err, wire.Other)
	}
	if h.channel, err = newChannel(yamux.Client, h.login.streams()); err != nil {
		return nil, err
	}
	began := time.Now()
	at, err := setUp(h.channel, pem)
	h.roundTrip = time.Since(began)
	return at, err
}

func setUp(relay *channel, credential []byte) (*launch.Listening, error) {
	stream, err := relay.Open()
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	if err := wire.Write(stream, &setup{Credential: credential, Version: channelVersion}); err != nil {
		return nil, err
	}
	at, err := receive[launch.Listening](stream)
	if err == nil && at.Fault != nil {
		return nil, wire.Faultf(wire.Other, "the relay did not start: %w", at.Fault)
	}
	return at, err
}

// logIn waits its turn, and returns the host's system once ssh has got in.
func (f *Fleet) logIn(ctx context.Context, h *host) (system string, err error) {
	if err := f.logIns.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer f.logIns.Release(1)
	ssh, env := f.ssh, []string(nil)
	if h.head != nil {
		// ssh gives the proxy's command to $SHELL, and it is quoted for sh.
		ssh, env = f.ssh.through(h.head.Host, h.head.socket), []string{"SHELL=/bin/sh"}
	}
	h.settings = ssh.settings(ctx, h.Host)
	server := f.server(h.settings.server())
	if err := server.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer server.Release(1)
	options := f.options(ctx, h)
	return h.enter(ctx, env, func(attended bool) []string {
		// ssh would count the time spent at a jump's prompts as time to connect.
		if h.settings.hasConnectTimeout || attended && h.head == nil && h.settings.proxy != "" {
			return append(ssh.to(h.Host, options...), remoteCommand)
		}
		return append(ssh.to(h.Host, append(options, "-o", "ConnectTimeout=10")...), remoteCommand)
	})
}

// options turns off, as scp does, what the user set up for a terminal session.
func (f *Fleet) options(ctx context.Context, h *host) []string {
	options := []string{"-T", "-x", "-a", "-o", "ClearAllForwardings=yes", "-o", "PermitLocalCommand=no", "-o", "RemoteCommand=none"}
	switch {
	case h.isHead && (h.head != nil || !f.ssh.isShared(ctx, h.Host)):
		h.socket = filepath.Join(f.sockets, strconv.Itoa(h.index))
		options = append(options, "-S", escapeTokens(h.socket), "-o", "ControlMaster=yes", "-o", "ControlPersist=no")
	case h.head != nil:
		// A shared connection to that name may lead behind another head.
		options = append(options, "-S", "none")
	}
	return options
}

func (f *Fleet) server(name string) *semaphore.Weighted {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.servers[name] == nil {
		f.servers[name] = semaphore.NewWeighted(maxLogInsPerServer)
	}
	return f.servers[name]
}

// dial connects to the relay through ssh, or says why there is none.
func (h *host) dial(context.Context) (net.Conn, error) {
	switch {
	case h.fault != nil:
		return nil, h.fault
	case h.channel.IsClosed():
		h.login.end(endTime)
		return nil, wire.Faultf(wire.Unreachable, "its relay ended, or ssh did: %s", h.login.lastWords())
	}
	return h.channel.dial(nil)
}

func (h *host) end() {
	if h.channel != nil {
		h.channel.end()
	}
	if h.login != nil {
		h.login.end(endTime)
	}
}
