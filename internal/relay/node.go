// Package relay is the node: it listens, decides what each peer may do, and
// hands its connection to a session, a tunnel, a worker's register or gossip.
package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/remote/upload"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/nat"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/relay/jobs"
	"github.com/treecast/treecast/internal/text/syserr"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/rdma"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Options is what a node needs besides its configuration.
type Options struct {
	Credential *cred.Credential
	Log        *zap.Logger
	Resolver   *net.Resolver
	// Home, if set, lets clients use any path that this process can, with
	// relative ones starting there. It is for a node that its one user started.
	Home string
	// NoResume removes the staging of a transfer that does not finish.
	NoResume bool
	// RDMA is the machine's own devices, unless it is set.
	RDMA rdma.Fabric
	// Detour is that of the node's [transport.Endpoint].
	Detour func(addr string) func(context.Context) (net.Conn, error)
}

// Node is a relay.
type Node struct {
	config   config.Node // as it was at the start
	home     string
	noResume bool
	log      *zap.Logger
	noisy    *rate.Limiter // for log lines that strangers can cause
	policy   atomic.Pointer[policy]
	listener *transport.Listener
	metrics  *metrics
	expiry   *store.Expiry
	resetKey [32]byte

	host    flow.Host
	head    nat.Head
	worker  nat.Worker
	cluster overlay.Cluster
	jobs    *jobs.Manager

	connections  atomic.Int64
	inventories  atomic.Int64
	sessions     sessions
	hooks        hooks
	uploadMemory *upload.Memory
}

// New checks the configuration and binds the ports. The caller must Serve the node.
func New(c config.Node, o Options) (*Node, error) {
	n := &Node{config: c, home: o.Home, noResume: o.NoResume, log: cmp.Or(o.Log, zap.NewNop()), noisy: rate.NewLimiter(10, 100), uploadMemory: upload.NewMemory()}
	name, err := chooseName(c.Name, o.Credential.Identity())
	if err != nil {
		return nil, err
	}
	n.host.Name = name
	if err := errors.Join(overlay.CheckLabels(c.Labels), n.Reload(c, o.Credential)); err != nil {
		return nil, err
	}
	if n.resetKey, err = o.Credential.Secret("QUIC stateless reset of " + name); err != nil {
		return nil, err
	}
	via := wire.Transport(strings.TrimPrefix(c.Transport, "auto"))
	endpoint := &transport.Endpoint{Resolver: o.Resolver, Detour: o.Detour, Credential: func() *cred.Credential { return n.policy.Load().credential }}
	n.host.Instance, n.host.Endpoint, n.host.Transport, n.host.HeadAddr = wire.NewToken(), endpoint, via, n.worker.HeadAddr
	if n.host.RDMA = o.RDMA; o.RDMA == nil {
		n.host.RDMA = rdma.System(rdma.Config(c.RDMA))
	}
	n.host.Storage = iodepth.NewLimit(c.Limits.StorageDepth)
	n.host.Budget, n.host.Kernel, n.host.Links = flow.NewBudget(c.Limits.Memory), tune.ReadKernel(), tune.OpenMemory(c.StateDir)
	var jobsDir string
	if c.StateDir != "" {
		n.expiry = &store.Expiry{Notes: filepath.Join(c.StateDir, "staging"), After: c.StagingExpiry}
		n.cluster.StateFile = filepath.Join(c.StateDir, "members", name)
		jobsDir = filepath.Join(c.StateDir, "jobs", name)
	}
	n.jobs = &jobs.Manager{Dir: jobsDir, Host: &n.host, Log: n.log, MaxRunning: c.Limits.Transfers, Open: n.openJobSource, Ended: n.logDetached}
	n.worker.Endpoint, n.worker.Transport, n.worker.Log = endpoint, via, n.log
	n.worker.Self = func(local netip.Addr) wire.Member {
		self := n.self().Members[0]
		self.Addr, self.Load = n.advertise(local), 0
		return self
	}
	n.cluster.Endpoint, n.cluster.Transport, n.cluster.Log = endpoint, via, n.log
	n.cluster.Self, n.cluster.Advertise = n.self, n.advertise
	for _, seed := range c.Join {
		n.cluster.Seeds = append(n.cluster.Seeds, seed.Addr())
	}
	for _, head := range c.Heads {
		n.cluster.Heads = append(n.cluster.Heads, head.Addr())
	}
	n.cluster.Restore()
	if err := n.listen(); err != nil {
		return nil, err
	}
	return n, nil
}

// chooseName takes the credential's name, or the host's where that is a pattern.
func chooseName(given string, id cred.Identity) (string, error) {
	candidates := []string{cmp.Or(given, id.Name)}
	if given == "" && id.IsPattern() {
		host, _ := os.Hostname()
		short, _, _ := strings.Cut(host, ".")
		candidates = []string{short, host}
	}
	for _, name := range candidates {
		if id.Covers(name) {
			return name, wire.AsUsage(place.CheckName(name))
		}
	}
	return "", wire.Usagef("the credential is for %q, which does not cover the name %q; issue one for this host, or choose a name that fits with --name", id.Name, candidates[0])
}

func (n *Node) listen() (err error) {
	addr := n.config.Listen
	n.listener, err = transport.Listen(addr)
	// A worker is found through its head, so any port will do for its neighbours.
	if errors.Is(err, syscall.EADDRINUSE) && len(n.config.Heads) > 0 && addr == config.DefaultNode().Listen {
		n.listener, err = transport.Listen(":0")
	}
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", addr, syserr.Cause(err))
	}
	if n.metrics, err = newMetrics(n); err != nil {
		n.listener.Close()
	}
	return err
}

// Name returns the node's name.
func (n *Node) Name() string { return n.host.Name }

// Addr returns the address that the node listens on.
func (n *Node) Addr() netip.AddrPort { return n.listener.Addr() }

func (n *Node) advertise(local netip.Addr) string {
	bound := n.Addr()
	if given := n.config.Advertise; given != "" {
		if _, _, err := net.SplitHostPort(given); err == nil {
			return given
		}
		return net.JoinHostPort(strings.Trim(given, "[]"), strconv.Itoa(int(bound.Port())))
	}
	if !bound.Addr().IsUnspecified() {
		local = bound.Addr()
	}
	return netip.AddrPortFrom(local, bound.Port()).String()
}

func (n *Node) self() wire.Members {
	p := n.policy.Load()
	return wire.Members{Names: p.names, Members: []wire.Member{{Name: n.host.Name, Instance: n.host.Instance,
		Labels: n.config.Labels, Roots: p.mostAllowed(), Load: n.sessions.count(), Workers: n.cluster.WithFormerWorkers(n.head.Workers())}}}
}

// Serve runs the node until ctx ends, and returns when all its work has stopped.
func (n *Node) Serve(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	p := n.policy.Load()
	n.log.Info("serving", zap.String("name", n.host.Name), zap.Stringer("address", n.Addr()),
		zap.Strings("roots", p.Roots), zap.Strings("read_only_roots", p.ReadOnlyRoots))
	n.worker.Serve = func(conn *transport.Conn) { n.serveCarried(ctx, conn) }
	n.jobs.Start(ctx)
	tasks.Go(func() { n.cluster.Run(ctx) })
	tasks.Go(func() { n.metrics.serve(ctx) })
	tasks.Go(func() { n.keepHouse(ctx) })
	for _, head := range n.config.Heads {
		tasks.Go(func() { n.worker.Run(ctx, head.Addr()) })
	}
	err := n.listener.Serve(ctx, &transport.Service{
		Endpoint: n.host.Endpoint, Transport: n.host.Transport, ResetKey: n.resetKey,
		HandshakeTime: n.config.Limits.HandshakeTime, MaxPending: max(16, min(n.config.Limits.Connections/4, descriptors()/4)),
		Handle: func(conn *transport.Conn) { n.handle(ctx, conn) }, Rejected: n.rejected,
	})
	stop()
	tasks.Wait()
	n.jobs.Wait()
	n.sessions.running.Wait()
	n.host.Links.Save()
	n.log.Info("stopped")
	return err
}

// descriptors returns how many files this process may open.
func descriptors() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return 1024
	}
	return int(min(limit.Cur, 1<<30))
}

// keepHouse expires staging, saves what was learnt of links, and warns of a
// credential that is running out.
func (n *Node) keepHouse(ctx context.Context) {
	ticker := time.NewTicker(min(time.Minute, max(n.config.StagingExpiry/2, 100*time.Millisecond)))
	defer ticker.Stop()
	var warned time.Time
	for {
		for _, path := range n.expiry.Sweep(time.Now()) {
			n.log.Info("removed abandoned staging", zap.String("path", path))
		}
		if warning := n.policy.Load().credential.ExpiryWarning(time.Now()); warning != "" && time.Since(warned) > 24*time.Hour {
			n.log.Warn(warning)
			warned = time.Now()
		}
		n.host.Links.Save()
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}
