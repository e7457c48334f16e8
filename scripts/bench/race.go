//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/test/lab"
)

// tool is one way to put the dataset on the nodes.
type tool struct {
	name string
	// prepare does what is not timed, such as starting daemons.
	prepare func(context.Context, *bed) (launch, error)
}

// launch starts the transfer and returns the commands that a user would wait for.
type launch func() ([]*lab.Process, error)

func (t tool) noting(note string) tool {
	t.name += " (" + note + ")"
	return t
}

// rules say how a race is timed.
type rules struct {
	// limit ends a hopeless transfer, whose time is then a lower bound. Without
	// one, a transfer fails after hangLimit.
	limit time.Duration
	// fault runs beside the transfer and returns the node that it harmed. The
	// race then ends when the other nodes hold the file.
	fault func(context.Context, *bed, []*lab.Process) (*lab.Host, error)
}

const hangLimit = 4 * time.Minute

var errTooSlow = errors.New("the transfer did not finish in time")

type outcome struct {
	elapsed  time.Duration
	cutShort bool
	commands []*lab.Process
}

func (o outcome) in(unit time.Duration) sample {
	return sample{Value: float64(o.elapsed) / float64(unit), LowerBound: o.cutShort}
}

// race times one tool, then compares the copies.
func (b *bed) race(ctx context.Context, tool tool, r rules) (outcome, error) {
	start, err := tool.prepare(ctx, b)
	var o outcome
	if err == nil {
		o, err = b.time(ctx, start, r)
	}
	if err != nil {
		return o, fmt.Errorf("%s: %w", tool.name, err)
	}
	return o, nil
}

func (b *bed) time(ctx context.Context, start launch, r rules) (o outcome, err error) {
	began := time.Now()
	if o.commands, err = start(); err != nil {
		return o, err
	}
	defer b.showMessages(o.commands)
	if b.timeFromFirstData {
		if err := b.awaitFirstData(ctx); err != nil {
			return o, err
		}
		began = time.Now()
	}

	limit := r.limit
	if limit == 0 {
		limit = hangLimit
	}
	timed, cancel := context.WithTimeoutCause(ctx, limit, errTooSlow)
	defer cancel()
	healthy, err := b.await(timed, o.commands, r)
	o.elapsed = time.Since(began)
	if r.limit > 0 && errors.Is(err, errTooSlow) {
		o.elapsed, o.cutShort = r.limit, true
		return o, nil
	}
	if err != nil {
		return o, err
	}
	return o, b.compare(ctx, healthy)
}

func (b *bed) awaitFirstData(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, hangLimit, errTooSlow)
	defer cancel()
	return lab.Until(ctx, func() (bool, error) {
		counted, err := b.src.Traffic()
		return counted.Sent > 128*kib, err
	})
}

// await waits for the end of the transfer, and returns the nodes that should hold a copy.
func (b *bed) await(ctx context.Context, commands []*lab.Process, r rules) ([]*lab.Host, error) {
	healthy := b.nodes
	if r.fault != nil {
		victim, err := r.fault(ctx, b, commands)
		if err != nil {
			return nil, err
		}
		healthy = b.nodesBut(victim)
	} else {
		for _, command := range commands {
			if err := command.Wait(ctx); err != nil {
				return nil, err
			}
		}
		if len(b.daemons) > 0 || b.data.files > 0 {
			return healthy, nil // The command's end is a promise that the copies are there.
		}
	}
	return healthy, lab.Until(ctx, func() (bool, error) { return b.hold(healthy), nil })
}

func (b *bed) showMessages(commands []*lab.Process) {
	if b.trial.verbose && len(commands) == 1 {
		fmt.Fprint(os.Stderr, commands[0].Stderr())
	}
}

// race times one tool on a bed of its own.
func (t *trial) race(ctx context.Context, c course, tool tool, r rules) (o outcome, err error) {
	err = t.on(ctx, c, func(b *bed) error {
		o, err = b.race(ctx, tool, r)
		return err
	})
	return o, err
}

// inCopies records each tool's time, one after another, in copies' time.
func (t *trial) inCopies(ctx context.Context, c course, f figure, r rules, tools ...tool) error {
	one, err := t.oneCopy(ctx, c)
	if err != nil {
		return err
	}
	for _, tool := range tools {
		o, err := t.race(ctx, c, tool, r)
		if err != nil {
			return err
		}
		t.record(f, tool.name, o.in(one))
	}
	return nil
}

func copies(name string, goal target) figure {
	return figure{Name: name, Unit: "copies", Target: goal}
}

// together calls f for all the items at once. It is for transfers whose links,
// added up, are still well within what the CPUs can carry.
func together[T any](ctx context.Context, items []T, f func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, item := range items {
		group.Go(func() error { return f(ctx, item) })
	}
	return group.Wait()
}
