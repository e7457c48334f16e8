// Package demo shows a broadcast among real nodes on loopback.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
)

// watchableRate makes the generated data take a few seconds: 200 Mbit/s.
const watchableRate = 25_000_000

// Options say what to show.
type Options struct {
	// Path is what to broadcast; generated data if it is empty.
	Path  string
	Nodes int
	Limit int64
	// Stdout gets the story, and Stderr the progress.
	Stdout, Stderr io.Writer
}

// Run leaves nothing behind, however it ends.
func Run(ctx context.Context, o Options) (err error) {
	scratch, err := os.MkdirTemp("", "treecast-demo-")
	if err != nil {
		return fmt.Errorf("%w; set TMPDIR to a folder with room for the copies", err)
	}
	defer func() {
		if err == nil {
			fmt.Fprintln(o.Stdout, "Stopped the nodes; removing the copies.")
		}
		if stuck := removeAll(scratch); stuck != nil {
			fmt.Fprintf(o.Stderr, "warning: cannot clean up: %s\n", safetext.Line(stuck.Error()))
		}
	}()
	source := filepath.Join(scratch, "dataset")
	if o.Path == "" {
		o.Limit, err = cmp.Or(o.Limit, watchableRate), generate(source)
	} else {
		source, err = locate(o.Path, scratch)
	}
	if err != nil {
		return err
	}
	c, err := startCluster(ctx, scratch, o.Nodes)
	if err != nil {
		return err
	}
	defer c.stop()
	fmt.Fprintf(o.Stdout, "Started %s on loopback, under %s.\n\n", display.Count(o.Nodes, "node"), safetext.Name(scratch))

	report, err := o.broadcast(ctx, c, source)
	if err != nil {
		return err
	}
	return o.verify(ctx, c, source, report)
}

// locate returns the real path, whose last element the copies are named by.
func locate(path, scratch string) (string, error) {
	source, err := realPath(path)
	if err != nil {
		return "", dataset.PathFault("read", path, err)
	}
	if scratch, err = realPath(scratch); err != nil {
		return "", err
	}
	if within, err := filepath.Rel(source, scratch); err == nil && filepath.IsLocal(within) {
		return "", wire.Usagef("%s would contain its own copies; set TMPDIR to a folder outside it", safetext.Name(path))
	}
	return source, nil
}

func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

func (o Options) broadcast(ctx context.Context, c *cluster, source string) (*treecast.Report, error) {
	out := display.NewPrinter(o.Stdout)
	plan, err := c.send(ctx, source, treecast.Options{DryRun: true})
	if err != nil && !errors.Is(err, treecast.ErrIncomplete) {
		return nil, err
	}
	out.Trees(plan.Trees)
	if len(plan.Destinations) > 1 {
		fmt.Fprintln(o.Stdout, "Besides its parent, each node asks the others for blocks, so that they share the uploading.")
	}
	if o.Limit > 0 {
		fmt.Fprintf(o.Stdout, "Each machine's upload is held to %s, as by a real link.\n", units.Rate(float64(o.Limit)))
	}
	fmt.Fprintln(o.Stdout)

	meter := display.StartMeter(o.Stderr)
	report, err := c.send(ctx, source, treecast.Options{Limit: o.Limit, Progress: meter.Update})
	meter.Stop()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	stderr := display.NewPrinter(o.Stderr)
	stderr.Warnings(report.Warnings)
	stderr.Failures(report)
	out.Summary(report, display.Manner{})
	return report, err
}

func (o Options) verify(ctx context.Context, c *cluster, source string, report *treecast.Report) error {
	fmt.Fprint(o.Stdout, "\nComparing each copy's content, links and modes with the source's:\n\n")
	copies := make([]string, len(c.nodes))
	for i, n := range c.nodes {
		copies[i] = filepath.Join(n.root, filepath.Base(source))
	}
	differences, err := compare(ctx, source, copies)
	if err != nil {
		return err
	}
	traffic := map[string]treecast.Destination{}
	for _, d := range report.Destinations {
		traffic[d.Node] = d
	}
	rows := [][]string{{"NODE", "RECEIVED", "FORWARDED", "COPY"}, {"source", "-", units.Size(report.Sent), "-"}}
	for i, n := range c.nodes {
		d := traffic[n.name]
		rows = append(rows, []string{n.name, units.Size(d.Received), units.Size(d.Forwarded), cmp.Or(differences[i], "identical")})
	}
	display.Table(o.Stdout, rows)
	fmt.Fprintln(o.Stdout)
	if cmp.Or(differences...) != "" {
		return errors.New("a copy differs from the source; did the source change meanwhile?")
	}
	return nil
}

// removeAll first opens up folders that were copied read-only.
func removeAll(dir string) error {
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700)
		}
		return nil
	})
	return os.RemoveAll(dir)
}
