package slurmboot

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/base64"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

//go:embed boot.sh
var bootScript string

// lateTime is how long a task may be in coming once another has.
const lateTime = 30 * time.Second

// startStep leaves each node with a relay or with a fault.
func (f *Fleet) startStep(ctx context.Context, nodes []string) (err error) {
	for try := 1; ; try++ {
		nodes = slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return f.faults[node] != nil })
		if len(nodes) == 0 {
			return nil
		}
		if f.step, err = startStep(f.arguments(nodes), nodes); err != nil {
			return fmt.Errorf("cannot run srun: %w", err)
		}
		absent := f.step.tasks.awaitAll(ctx)
		if len(absent) == 0 || ctx.Err() != nil {
			return f.boot(ctx)
		}
		f.step.end()
		for _, node := range nodes {
			if fault := absent[node]; fault != nil {
				f.faults[node] = fault
			} else if try == maxSteps {
				f.faults[node] = wire.Faultf(wire.Unreachable, "Slurm gave up %d steps in a row because of other nodes", maxSteps)
			}
		}
	}
}

func (f *Fleet) arguments(nodes []string) []string {
	count := strconv.Itoa(len(nodes))
	options := []string{
		"--jobid=" + f.config.Allocation.Job, "--job-name=treecast", "--nodelist=" + strings.Join(nodes, ","), "--nodes=" + count, "--ntasks=" + count,
		"--overlap", "--whole", "--mem=0", "--cpu-bind=none", "--mpi=none", // beside the job's other steps
		"--no-kill", "--kill-on-bad-exit=0", "--wait=0", // a task that ends takes no other with it
		"--input=all", "--label", "--export=ALL", "--chdir=/",
	}
	var wanted, paths []string
	if release := launch.Release(); release != "" {
		wanted = append(wanted, "release="+release)
	}
	for _, b := range f.binaries {
		path, _ := filepath.Abs(b.File.Name())
		wanted, paths = append(wanted, "build="+b.Build), append(paths, path)
	}
	return slices.Concat(options, f.config.Options, []string{"/bin/sh", "-c", bootScript, "treecast-boot", strings.Join(wanted, " ")}, paths)
}

// upload compresses the program, since srun sends every node a copy of its own.
func (s *step) upload(ctx context.Context, b *launch.Binary, uname string) error {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	if _, err := io.Copy(packer, b.Contents()); err != nil {
		return fmt.Errorf("cannot read the program for the nodes: %w", err)
	}
	_ = packer.Close() // into memory
	s.ask(ctx, func() error {
		if err := s.tell(fmt.Sprint("upload ", packed.Len(), " ", uname)); err != nil {
			return err
		}
		return launch.Upload(s.stdin, &packed)
	})
	return nil
}

// boot has the tasks become relays, uploading the program for those that lack it.
func (f *Fleet) boot(ctx context.Context) error {
	s := f.step
	defer context.AfterFunc(ctx, func() { _ = s.stdin.Close() })()
	s.tasks.awaitAnswers(ctx)
	for _, uname := range s.tasks.lacking() {
		if b := f.binaries.For(launch.SystemOf(uname)); b != nil {
			f.uploading.Store(int32(s.tasks.count(func(t *task) bool { return t.lacks == uname && t.fault == nil })))
			err := s.upload(ctx, b, uname)
			if f.uploading.Store(0); err != nil {
				return err
			}
		}
	}
	// All read the same input, so they share one credential.
	credential, err := f.IssueForRelay("*")
	if err != nil {
		return err
	}
	s.tasks.giveUpOnLacking()
	s.ask(ctx, func() error { return s.tell("start\n" + base64.StdEncoding.EncodeToString(credential)) })
	s.tasks.giveUp(func(t *task) bool { return t.listening == nil }, wire.Faultf(wire.Protocol, "its task did not become a relay"))
	s.keepAlive()
	return ctx.Err()
}
