//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"

	"github.com/treecast/treecast/test/lab"
)

// gather compares with one plain TCP copy of as many bytes, over a link like the client's.
func gather(ctx context.Context, t *trial) error {
	const nodes, each = 200, mib
	c := flat(nodes, 200*lab.Mbit, oneFile(nodes*each))
	one, err := t.oneCopy(ctx, c)
	if err != nil {
		return err
	}
	return t.on(ctx, c, func(b *bed) error {
		random := rand.NewChaCha8([32]byte{})
		for _, node := range b.nodes {
			if err := writeFile(filepath.Join(node.Root, "run.log"), random, each); err != nil {
				return err
			}
		}
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		took, err := finish(ctx, command(b.src, b.cluster.Command("get", b.hostList()+":*.log", b.src.Root)...))
		if err != nil {
			return err
		}
		for _, node := range b.nodes {
			if _, err := b.src.Run(ctx, "diff", "-r", node.Root, filepath.Join(b.src.Root, node.Name)); err != nil {
				return fmt.Errorf("what came from %s is wrong: %w", node.Name, err)
			}
		}
		t.report("time, over what the client's link needs", "times", float64(took)/float64(one), atMost(1.3))
		return nil
	})
}
