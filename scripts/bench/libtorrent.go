//go:build linux

package main

import (
	"context"
	_ "embed"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/treecast/treecast/test/lab"
)

//go:embed swarm.py
var swarmScript []byte

// A plain seed sends most pieces twice, but a super-seed crawls for a lone peer,
// and cannot use a fat uplink.
var (
	libtorrent = tool{"libtorrent", func(ctx context.Context, b *bed) (launch, error) {
		if len(b.nodes) == 1 {
			return prepareLibtorrent(ctx, b, "seed")
		}
		return prepareLibtorrent(ctx, b, "super-seed")
	}}
	libtorrentSeed = tool{"libtorrent, plain seed", func(ctx context.Context, b *bed) (launch, error) { return prepareLibtorrent(ctx, b, "seed") }}
)

// prepareLibtorrent leaves out of the time the making of the torrent, the start
// of Python, and the ten seconds for which a super-seed idles at first.
func prepareLibtorrent(ctx context.Context, b *bed, seedRole string) (launch, error) {
	script, torrent := filepath.Join(b.Dir, "swarm.py"), filepath.Join(b.Dir, "data.torrent")
	if err := os.WriteFile(script, swarmScript, 0o644); err != nil {
		return nil, err
	}
	const python = "/usr/bin/python3" // the one that sees Debian's modules
	if _, err := b.src.Run(ctx, python, script, "make", torrent, b.data.path); err != nil {
		return nil, err
	}
	var swarm []*lab.Process
	var earlier []string
	for _, host := range append([]*lab.Host{b.src}, b.nodes...) {
		role, path := "fetch", b.data.at(host)
		if host == b.src {
			role, path = seedRole, b.data.path
		}
		argv := []string{python, script, role, torrent, path, host.Addr().String()}
		p, err := host.Start(slices.Concat(argv, earlier)...)
		if err != nil {
			return nil, err
		}
		swarm, earlier = append(swarm, p), append(earlier, host.Addr().String())
	}
	starting, cancel := context.WithTimeoutCause(ctx, hangLimit, errors.New("the swarm did not start"))
	defer cancel()
	for _, p := range swarm {
		err := lab.Until(starting, func() (bool, error) {
			if p.Ended() {
				return true, p.Wait(ctx)
			}
			return strings.Contains(p.Stdout(), "ready"), nil
		})
		if err != nil {
			return nil, err
		}
	}
	b.timeFromFirstData = true
	return func() ([]*lab.Process, error) {
		for _, p := range swarm {
			p.Signal(syscall.SIGUSR1)
		}
		return nil, nil
	}, nil
}
