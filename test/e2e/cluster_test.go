package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest/observer"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/relay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/rdma"
	"github.com/treecast/treecast/test/ports"
	"github.com/treecast/treecast/test/servers"
)

func TestMain(m *testing.M) {
	os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	// The parallel tests mostly wait, but under the race detector they compute,
	// and would starve each other's nodes. A flag that is given still wins.
	parallel := "8"
	if raceDetector {
		parallel = "4"
	}
	check(flag.Set("test.parallel", parallel))
	// memberlist cannot be waited for: a probe under way runs out by itself.
	goleak.VerifyTestMain(withServers{m}, goleak.IgnoreAnyFunction("github.com/hashicorp/memberlist.(*Memberlist).probeNode"))
}

var origins *servers.Servers

// withServers stops them before the search for leaks.
type withServers struct{ *testing.M }

func (m withServers) Run() int {
	origins = servers.Start()
	defer origins.Close()
	return m.M.Run()
}

// patience bounds every wait. It is only ever used up by a test that fails.
var patience = flag.Duration("patience", 3*time.Minute, "how long a test may take; an emulated machine needs more")

// noDNS knows the hosts file and asks nobody else.
var noDNS = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
	return nil, errors.New("no name server")
}}

type cluster struct {
	*testing.T
	ctx       context.Context
	authority *cred.Authority
	client    *treecast.Client
	source    string // an empty folder
	everyNode option // if set
}

func newCluster(t *testing.T) *cluster {
	ctx, cancel := context.WithTimeout(t.Context(), *patience)
	t.Cleanup(cancel)
	c := &cluster{T: t, ctx: ctx, authority: must(cred.NewAuthority()), source: scratch(t)}
	c.client = c.newClient("alice", nil)
	return c
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// check is for setting up, where an error is the test's own.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

// scratch returns a folder that can be removed whatever modes end up in it.
func scratch(t *testing.T) string {
	dir := must(filepath.EvalSymlinks(t.TempDir()))
	t.Cleanup(func() {
		_ = filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				_ = os.Chmod(path, 0o700)
			}
			return nil
		})
	})
	return dir
}

func (c *cluster) issue(role cred.Role, name string) []byte {
	return must(c.authority.Issue(role, name, cred.DefaultValidity))
}

func (c *cluster) newClient(name string, adjust func(*treecast.ClientConfig)) *treecast.Client {
	settings := treecast.ClientConfig{Credential: c.issue(cred.Client, name), ConfigFiles: []string{}, StateDir: c.TempDir()}
	if adjust != nil {
		adjust(&settings)
	}
	return must(treecast.NewClient(settings))
}

// endpoint is for tests that speak the protocol themselves.
func endpoint(pem []byte) *transport.Endpoint {
	credential := must(cred.Parse(pem))
	return &transport.Endpoint{Credential: func() *cred.Credential { return credential }, Resolver: noDNS}
}

type node struct {
	*relay.Node
	c          *cluster
	config     config.Node
	credential []byte
	root       string
	addr       string // where others reach it, which may be a proxy
	stop       func()
	fabric     rdma.Fabric

	logs   *observer.ObservedLogs
	logged chan struct{}
}

type option func(*node)

func hopOnly(n *node) { n.config.Roots = nil }

func behind(heads ...*node) option {
	return func(n *node) {
		for _, head := range heads {
			n.config.Heads = append(n.config.Heads, must(place.ParseHosts(head.addr))...)
		}
	}
}

func joining(seed *node) option {
	return func(n *node) { n.config.Join = must(place.ParseHosts(seed.addr)) }
}

func inSite(site string) option {
	return func(n *node) { n.config.Labels["site"] = site }
}

func (c *cluster) node(name string, options ...option) *node {
	n := &node{c: c, config: config.DefaultNode(), credential: c.issue(cred.Node, name), root: scratch(c.T), logged: make(chan struct{}, 1)}
	n.config.Listen, n.config.Roots, n.config.StateDir, n.config.AllowNoEncrypt = ports.Address(c), []string{n.root}, c.TempDir(), true
	if c.everyNode != nil {
		c.everyNode(n)
	}
	for _, apply := range options {
		apply(n)
	}
	n.start()
	n.addr = n.Addr().String()
	c.Cleanup(func() { n.stop() })
	return n
}

func (c *cluster) nodes(count int, options ...option) (nodes []*node) {
	for i := range count {
		nodes = append(nodes, c.node(fmt.Sprintf("n%d", i+1), options...))
	}
	return nodes
}

// start runs the node; again after stop, it is on the same port.
func (n *node) start() {
	core, logs := observer.New(zapcore.InfoLevel)
	log := zap.New(core, zap.Hooks(func(zapcore.Entry) error {
		select {
		case n.logged <- struct{}{}:
		default:
		}
		return nil
	}))
	var running *relay.Node
	var err error
	// A program that another test is just starting holds a copy of every socket, even one closed since.
	n.c.until("the node's port is free", func() bool {
		running, err = relay.New(n.config, relay.Options{Credential: must(cred.Parse(n.credential)), Log: log, Resolver: noDNS, RDMA: n.fabric})
		return !errors.Is(err, syscall.EADDRINUSE)
	})
	check(err)
	n.Node, n.logs, n.config.Listen = running, logs, running.Addr().String()
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { check(running.Serve(ctx)) })
	n.stop = func() {
		cancel()
		serving.Wait()
	}
}

func (n *node) host() string { return "[" + n.addr + "]" }

func (n *node) at(path string) string { return n.host() + ":" + path }

func (n *node) path(name string) string { return filepath.Join(n.root, name) }

func everyAt(nodes []*node, path string) (places []string) {
	for _, n := range nodes {
		places = append(places, n.at(path))
	}
	return places
}

// awaitLog waits for a line that holds all the words.
func (n *node) awaitLog(words ...string) {
	n.c.Helper()
	for {
		var all []string
		for _, entry := range n.logs.All() {
			line := fmt.Sprint(entry.Message, " ", entry.ContextMap())
			if containsAll(line, words...) {
				return
			}
			all = append(all, line)
		}
		select {
		case <-n.logged:
		case <-n.c.ctx.Done():
			n.c.Fatalf("%s never logged %q, only:\n%s", n.Name(), words, strings.Join(all, "\n"))
		}
	}
}

func containsAll(text string, words ...string) bool {
	for _, word := range words {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}

// until polls for what announces itself in no other way.
func (c *cluster) until(what string, condition func() bool) {
	c.Helper()
	for !condition() {
		select {
		case <-time.After(20 * time.Millisecond):
		case <-c.ctx.Done():
			c.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (c *cluster) try(from string, to []string, o treecast.Options) (*treecast.Report, error) {
	return c.client.Send(c.ctx, treecast.FromPaths(from), to, o)
}

func (c *cluster) send(from string, to []string, o treecast.Options) *treecast.Report {
	c.Helper()
	return c.succeeds(c.try(from, to, o))
}

func (c *cluster) succeeds(report *treecast.Report, err error) *treecast.Report {
	c.Helper()
	if err != nil {
		c.Fatalf("the transfer failed: %v\n%+v", err, report)
	}
	return report
}

// fails checks an error's kind and words.
func (c *cluster) fails(err, kind error, words ...string) {
	c.Helper()
	if !errors.Is(err, kind) || !containsAll(err.Error(), words...) {
		c.Fatalf("got the error %q, want %q with %q", err, kind, words)
	}
}

func (c *cluster) warned(report *treecast.Report, words ...string) {
	c.Helper()
	for _, warning := range report.Warnings {
		if containsAll(warning, words...) {
			return
		}
	}
	c.Fatalf("no warning has %q: %q", words, report.Warnings)
}

// at returns options under which the transfer takes a couple of seconds, and
// act runs once, when every node that is receiving holds that share of it.
func at(size int64, share float64, act func()) treecast.Options {
	var once sync.Once
	return treecast.Options{Limit: size / 2, Progress: func(p treecast.Progress) {
		receiving := false
		for _, n := range p.Nodes {
			if n.State == "connecting" || n.State == "receiving" && float64(n.Held) < share*float64(size) {
				return
			}
			receiving = receiving || n.State == "receiving"
		}
		if receiving {
			once.Do(act)
		}
	}}
}
