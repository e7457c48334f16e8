package request

import (
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxAsking is how many nodes may be at work on a question at once.
const maxAsking = 1024

// Answer is one node's, for one path.
type Answer[T any] struct {
	Node, Path string
	Fault      *wire.Fault
	Value      T
}

// Answers is how a question to many nodes ended.
type Answers[T any] struct {
	Nodes           []Answer[T]
	Warnings, Notes []string
}

// question is what is asked of each node.
type question[T any] struct {
	purpose wire.Purpose
	// command names it for a node that is too old.
	command string
	// ask fills in the answer, whose Path is the one to ask about.
	ask func(ctx context.Context, node *overlay.Contact, answer *Answer[T]) error
}

// openFleet finds the nodes that the request's destinations name, and starts relays if it asks for that.
func (r *call) openFleet(ctx context.Context, needs wire.Roots) (stop func(), err error) {
	if len(r.To) == 0 && r.ToFile == "" {
		return nil, wire.Usagef("no node is named; write one as HOST:PATH")
	}
	if r.spec, err = r.newSpec(r.Request); err != nil {
		return nil, err
	}
	if err := r.findNodes(ctx, needs); err != nil {
		return nil, err
	}
	return r.startRelays(ctx)
}

// askFleet is openFleet, askAll and sumUp.
func askFleet[T any](ctx context.Context, r *call, needs wire.Roots, q question[T]) (Answers[T], error) {
	stop, err := r.openFleet(ctx, needs)
	if err != nil {
		return Answers[T]{Warnings: r.warnings, Notes: r.notes}, err
	}
	defer stop()
	return sumUp(r, askAll(ctx, r, r.spec.Destinations, q))
}

// askAll returns the answers in the order of the nodes. One that is reached through two heads answers once.
func askAll[T any](ctx context.Context, r *call, nodes []wire.Destination, q question[T]) []Answer[T] {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(d wire.Destination) bool { return d.ForwardOnly })
	answers, dialer := make([]Answer[T], len(nodes)), newFleetDialer(r, q.purpose, q.command)
	var asking errgroup.Group
	asking.SetLimit(maxAsking)
	for i, d := range nodes {
		asking.Go(func() error {
			answer := Answer[T]{Node: overlay.Label(d.Routes[0]), Path: d.Path}
			contact, err := dialer.call(ctx, d)
			if contact != nil {
				defer contact.CloseWith(ctx)()
				err = q.ask(ctx, contact, &answer)
			} else if err == nil {
				return nil
			}
			if err != nil && ctx.Err() != nil {
				answer.Fault = wire.Faultf(wire.Canceled, "interrupted: %w", ctx.Err())
			} else if err != nil {
				answer.Fault = transport.Describe(err)
			}
			answers[i] = answer
			return nil
		})
	}
	_ = asking.Wait()
	slices.Sort(dialer.warnings)
	r.warnings = append(r.warnings, dialer.warnings...)
	return slices.DeleteFunc(answers, func(a Answer[T]) bool { return a.Node == "" })
}

// sumUp returns an error unless every node's answer is good.
func sumUp[T any](r *call, answers []Answer[T]) (Answers[T], error) {
	verdicts := verdictsOf(answers)
	r.pointToHeads(verdicts)
	return Answers[T]{answers, r.warnings, r.notes}, fleetFailure(verdicts, false)
}

func verdictsOf[T any](answers []Answer[T]) []wire.Verdict {
	verdicts := make([]wire.Verdict, len(answers))
	for i, a := range answers {
		verdicts[i] = wire.Verdict{Node: a.Node, Fault: a.Fault}
	}
	return verdicts
}

// fleetFailure matches ErrPartial if some node did some of its part, or if partial is set.
func fleetFailure(verdicts []wire.Verdict, partial bool) error {
	var failed []wire.Verdict
	for _, v := range verdicts {
		if partial = partial || v.Fault == nil || v.Fault.Cause == wire.Incomplete; v.Fault != nil {
			failed = append(failed, v)
		}
	}
	if len(failed) == 0 {
		return nil
	}
	var count string
	if len(verdicts) > 1 {
		count = fmt.Sprintf("%d of %d nodes failed; ", len(failed), len(verdicts))
	}
	return failure(wire.Faultf(failed[0].Fault.Cause, "%s%s: %w", count, failed[0].Node, failed[0].Fault), partial, verdicts)
}
