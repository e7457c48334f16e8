//go:build linux

package lab

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

const nodePort = 7441

// Cluster runs treecast in a lab, under one authority.
type Cluster struct {
	// Identity is the path of a client's credential.
	Identity string
	// Wrapper goes before every command line, as in {"prlimit", "--nofile=1024"}.
	Wrapper []string

	binary, dir string
}

// NewCluster makes an authority and credentials with the treecast program at
// the absolute path binary.
func (l *Lab) NewCluster(ctx context.Context, binary string) (*Cluster, error) {
	dir, err := os.MkdirTemp(l.Dir, "cluster")
	if err != nil {
		return nil, err
	}
	c := &Cluster{Identity: filepath.Join(dir, "client.pem"), binary: binary, dir: dir}
	authority := filepath.Join(dir, "authority")
	commands := [][]string{
		{binary, "init", authority},
		{binary, "issue", "--authority", authority, "--role", "client", "--out", c.Identity, "client"},
	}
	for _, host := range l.hosts {
		issue := []string{binary, "issue", "--authority", authority, "--role", "node", "--out", c.credential(host), host.Name[:1] + "*"}
		if !slices.ContainsFunc(commands, func(other []string) bool { return slices.Equal(other, issue) }) {
			commands = append(commands, issue)
		}
	}
	for _, argv := range commands {
		if _, err := l.hosts[0].Run(ctx, argv...); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// credential is shared by the hosts whose names start with the same letter.
func (c *Cluster) credential(host *Host) string {
	return filepath.Join(c.dir, "node-"+host.Name[:1]+".pem")
}

// Serve starts a node on each host, with the host's Root as its root, and waits
// for the default port. The processes are in the order of hosts.
func (c *Cluster) Serve(ctx context.Context, hosts []*Host, flags ...string) ([]*Process, error) {
	return c.serve(ctx, hosts, func(host *Host) []string { return append([]string{"--root", host.Root}, flags...) })
}

// ServeBare is Serve with no root but those in flags: by default the nodes only forward.
func (c *Cluster) ServeBare(ctx context.Context, hosts []*Host, flags ...string) ([]*Process, error) {
	return c.serve(ctx, hosts, func(*Host) []string { return flags })
}

func (c *Cluster) serve(ctx context.Context, hosts []*Host, flags func(*Host) []string) ([]*Process, error) {
	nodes := make([]*Process, len(hosts))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	for i, host := range hosts {
		group.Go(func() (err error) {
			argv := slices.Concat(c.Wrapper, []string{c.binary, "serve", "--identity", c.credential(host), "--name", host.Name}, flags(host))
			nodes[i], err = host.StartServer(ctx, TCP, nodePort, argv...)
			return err
		})
	}
	return nodes, group.Wait()
}

// Command returns the command line of a client's subcommand, for Host.Start or Host.Run.
func (c *Cluster) Command(subcommand string, args ...string) []string {
	return slices.Concat(c.Wrapper, []string{c.binary, subcommand, "--identity", c.Identity}, args)
}

// AwaitMembers waits until the node at address, asked from client, lists all
// the members as alive.
func (c *Cluster) AwaitMembers(ctx context.Context, client *Host, address string, members []*Host) error {
	ctx, cancel := context.WithTimeoutCause(ctx, 30*time.Second, fmt.Errorf("%s does not list all %d members as alive", address, len(members)))
	defer cancel()
	type member struct{ Name, State string }
	return Until(ctx, func() (bool, error) {
		p, err := client.Run(ctx, c.Command("nodes", "--cluster", address, "--json")...)
		if err != nil {
			return false, err
		}
		var listed []member
		if err := json.Unmarshal([]byte(p.Stdout()), &listed); err != nil {
			return false, fmt.Errorf("read the list of members: %w", err)
		}
		return !slices.ContainsFunc(members, func(host *Host) bool {
			return !slices.Contains(listed, member{host.Name, "alive"})
		}), nil
	})
}
