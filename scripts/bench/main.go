//go:build linux

// Bench measures treecast and its peers between network namespaces, and writes
// the table and the plot of docs/benchmarks.md. Run it with scripts/bench.sh.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"
	"text/tabwriter"
	"time"
)

type options struct {
	runs                     int
	treecast, peers, verbose bool
	repo, out, binary, disk  string
	seeds                    []uint64
}

func main() {
	var opts options
	flag.IntVar(&opts.runs, "runs", 3, "runs to take the median of; 0 only rewrites the table and the plot")
	flag.BoolVar(&opts.treecast, "treecast", true, "measure treecast")
	flag.BoolVar(&opts.peers, "peers", true, "measure the peers")
	flag.BoolVar(&opts.verbose, "v", false, "show treecast's messages and keep every process's log")
	flag.StringVar(&opts.repo, "repo", ".", "the checkout")
	flag.StringVar(&opts.out, "out", "", "folder for the results (default docs/bench, with the table in docs/benchmarks.md)")
	flag.StringVar(&opts.binary, "binary", "", "treecast program to measure (default: built from the checkout)")
	flag.StringVar(&opts.disk, "disk", "/var/tmp", "folder on a real disk")
	flag.Func("seed", "draw only this network in the scenario drawn; repeatable", func(text string) error {
		seed, err := strconv.ParseUint(text, 10, 64)
		opts.seeds = append(opts.seeds, seed)
		return err
	})
	list := flag.Bool("list", false, "list the scenarios and how long they take")
	flag.Parse()
	if opts.seeds == nil {
		for seed := range uint64(drawnSeeds) {
			opts.seeds = append(opts.seeds, seed+1)
		}
	}

	chosen, err := choose(flag.Args())
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	if *list {
		printList(chosen, opts.runs)
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err = run(ctx, opts, chosen)
	interrupted := ctx.Err() != nil
	stop()
	switch {
	case interrupted:
		os.Exit(130)
	case err != nil:
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// run measures the scenarios in turn and publishes after each, so that an
// interrupt loses only the one under way.
func run(ctx context.Context, opts options, chosen []scenario) (err error) {
	out := output{dir: opts.out}
	if opts.out == "" {
		out = output{dir: filepath.Join(opts.repo, "docs", "bench"), page: filepath.Join(opts.repo, "docs", "benchmarks.md")}
	}
	if err := out.update(func(results) {}); err != nil || opts.runs < 1 {
		return err
	}
	b, err := newBench(ctx, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.close()) }()

	var failed []string
	for _, s := range chosen {
		for _, side := range []side{treecastSide, peersSide} {
			if s.part(side).measure == nil || (side == treecastSide && !opts.treecast) || (side == peersSide && !opts.peers) {
				continue
			}
			start := time.Now()
			taken := b.measure(ctx, s, side)
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if taken.Error != "" {
				failed = append(failed, fmt.Sprintf("%s (%s)", s.name, side))
				fmt.Fprintf(os.Stderr, "%s FAILED: %s\n", s.name, taken.Error)
			}
			fmt.Fprintf(os.Stderr, "%s: %s took %v\n", s.name, side, time.Since(start).Round(time.Second))
			if err := out.update(func(all results) { all.put(s.name, side, taken) }); err != nil {
				return err
			}
		}
	}
	err = out.update(func(all results) { fmt.Print(all.markdown(chosen)) })
	if len(failed) > 0 {
		err = errors.Join(err, fmt.Errorf("failed: %v", failed))
	}
	return err
}

func printList(chosen []scenario, runs int) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer table.Flush()
	fmt.Fprintln(table, "scenario\ttreecast\tpeers\tset-up")
	total := func(seconds int) time.Duration { return time.Duration(seconds*runs) * time.Second }
	var own, peers int
	for _, s := range chosen {
		own += s.treecast.seconds
		peers += s.peers.seconds
		fmt.Fprintf(table, "%s\t%v\t%v\t%s\n", s.name, total(s.treecast.seconds), total(s.peers.seconds), s.setup)
	}
	fmt.Fprintf(table, "all\t%v\t%v\texpected for %d runs\n", total(own), total(peers), runs)
}
