package demo

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/cred"
)

type node struct{ name, address, root string }

// cluster is nodes in this process and a client, under an authority in memory.
type cluster struct {
	nodes   []node
	names   map[string]string // by address
	client  *treecast.Client
	cancel  context.CancelFunc
	serving sync.WaitGroup
}

func startCluster(ctx context.Context, dir string, size int) (*cluster, error) {
	authority, err := cred.NewAuthority()
	if err != nil {
		return nil, err
	}
	credential, err := authority.Issue(cred.Client, "demo", cred.DefaultValidity)
	if err != nil {
		return nil, err
	}
	c := &cluster{names: map[string]string{}}
	c.client, err = treecast.NewClient(treecast.ClientConfig{Credential: credential, ConfigFiles: []string{}, StateDir: filepath.Join(dir, "client")})
	if err != nil {
		return nil, err
	}
	// The nodes outlast an interrupted client, which would otherwise see them fail.
	ctx, c.cancel = context.WithCancel(context.WithoutCancel(ctx))
	for i := range size {
		name := fmt.Sprintf("node%0*d", len(strconv.Itoa(size)), i+1)
		if err := c.start(ctx, authority, name, filepath.Join(dir, name)); err != nil {
			c.stop()
			return nil, fmt.Errorf("start %s: %w", name, err)
		}
	}
	return c, nil
}

func (c *cluster) start(ctx context.Context, authority *cred.Authority, name, dir string) error {
	credential, err := authority.Issue(cred.Node, name, cred.DefaultValidity)
	if err != nil {
		return err
	}
	root := filepath.Join(dir, "root")
	if err := os.MkdirAll(root, 0o700); err != nil {
		return err
	}
	relay, err := treecast.NewRelay(treecast.RelayConfig{Credential: credential, Listen: "127.0.0.1:0", Roots: []string{root},
		StateDir: filepath.Join(dir, "state")})
	if err != nil {
		return err
	}
	c.serving.Go(func() { _ = relay.Serve(ctx) }) // a node that stops early fails in the report
	address := relay.Addr().String()
	c.nodes, c.names[address] = append(c.nodes, node{name, address, root}), name
	return nil
}

func (c *cluster) stop() {
	c.cancel()
	c.serving.Wait()
}

// send broadcasts to every node's root, and calls the nodes by name, since their
// addresses differ only in the port.
func (c *cluster) send(ctx context.Context, source string, o treecast.Options) (*treecast.Report, error) {
	to := make([]string, len(c.nodes))
	for i, n := range c.nodes {
		to[i] = "treecast://" + n.address + "/~/"
	}
	if show := o.Progress; show != nil {
		o.Progress = func(p treecast.Progress) {
			for i := range p.Nodes {
				c.rename(&p.Nodes[i].Node)
			}
			show(p)
		}
	}
	report, err := c.client.Send(ctx, treecast.FromPaths(source), to, o)
	for i := range report.Destinations {
		c.rename(&report.Destinations[i].Node)
	}
	for i, warning := range report.Warnings {
		report.Warnings[i] = c.renameIn(warning)
	}
	report.Bottleneck.Detail = c.renameIn(report.Bottleneck.Detail)
	c.renameTrees(report.Trees)
	return report, err
}

func (c *cluster) rename(label *string) { *label = cmp.Or(c.names[*label], *label) }

func (c *cluster) renameIn(text string) string {
	return regexp.MustCompile(`127\.0\.0\.1:\d+`).ReplaceAllStringFunc(text, func(address string) string { return cmp.Or(c.names[address], address) })
}

func (c *cluster) renameTrees(trees []treecast.Tree) {
	for i := range trees {
		c.rename(&trees[i].Node)
		trees[i].Suppliers = nil // the demo says in one line what they are
		c.renameTrees(trees[i].Children)
	}
}
