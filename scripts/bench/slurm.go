//go:build linux

package main

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"

	"github.com/treecast/treecast/test/lab"
)

var slurmCourse = flat(8, 200*lab.Mbit, oneFile(256*mib))

// inAllocation times a whole salloc. The command gets the folder that each node has to itself.
func inAllocation(name string, argv func(b *bed, scratch string) []string, hidden ...string) tool {
	return tool{name, func(ctx context.Context, b *bed) (launch, error) {
		slurm, err := b.ServeSlurm(ctx, b.src, b.nodes, hidden...)
		if err != nil {
			return nil, err
		}
		return command(b.src, slurm.Command(append([]string{"salloc", fmt.Sprint("--nodes=", len(b.nodes))}, argv(b, slurm.Scratch)...)...)...), nil
	}}
}

func underSlurm(ctx context.Context, t *trial) error {
	// The nodes are kept from seeing the program by hiding its folder, so it gets one of its own.
	program := filepath.Join(t.memory, "program", "treecast")
	if err := install(ctx, t.binary, program); err != nil {
		return err
	}
	send := func(b *bed, scratch string) []string {
		return []string{program, "send", "--slurm", b.data.path, "@all:" + scratch + "/"}
	}
	if err := t.inCopies(ctx, slurmCourse, copies("time", atMost(1.2)), rules{}, inAllocation(treecastName, send)); err != nil {
		return err
	}
	return t.inCopies(ctx, slurmCourse, copies("time if no node has the program", target{}), rules{}, inAllocation(treecastName, send, filepath.Dir(program)))
}

func install(ctx context.Context, from, to string) error {
	if out, err := exec.CommandContext(ctx, "install", "-D", from, to).CombinedOutput(); err != nil {
		return fmt.Errorf("install %s: %w: %s", to, err, out)
	}
	return nil
}

func underSlurmPeers(ctx context.Context, t *trial) error {
	return t.inCopies(ctx, slurmCourse, copies("time", target{}), rules{}, inAllocation("sbcast", func(b *bed, scratch string) []string {
		return []string{"sbcast", "--timeout=120", b.data.path, filepath.Join(scratch, filepath.Base(b.data.path))}
	}))
}
