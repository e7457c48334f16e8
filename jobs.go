package treecast

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Job is a transfer that a node takes part in, or has been left to run.
type Job struct {
	ID, Client string
	// Node is the node that was asked, as the calls about jobs take it.
	Node string
	// Role is "detached" for a job that the node runs, or else its part in a
	// client's transfer: "source", "destination", "hop", "dry_run" or "probe".
	Role string
	Path string
	// State is "running", "done", "partial", "failed" or "canceled".
	State          string
	Started, Ended time.Time
	Bytes, Files   int64
	// Moved is how far it has come: for a detached job, the bytes that its slowest
	// destination holds; otherwise the most that the node has received or sent.
	Moved int64
	// Err is what [Client.Send] would have returned, once the job has ended.
	Err error
	// The rest is as in a [Report], for a detached job that is asked for by its ID.
	// While it runs, there are only warnings, of the destinations in trouble. Only
	// [Client.Detach] has notes.
	Destinations    []Destination
	Unsent          []Unsent
	UnsentFiles     int64
	Warnings, Notes []string

	over bool
}

// Jobs lists a node's running transfers and its detached jobs, oldest first. The
// node is written as "host", "host:9000" or "head+worker".
func (c *Client) Jobs(ctx context.Context, node string) ([]Job, error) {
	route, err := c.nodeRoute(node)
	if err != nil {
		return nil, err
	}
	return c.askJobs(ctx, route, wire.JobQuery{})
}

// Job returns one job.
func (c *Client) Job(ctx context.Context, node, id string) (Job, error) {
	return c.oneJob(ctx, node, wire.JobQuery{ID: id})
}

// CancelJob stops a job, and returns it as it ended.
func (c *Client) CancelJob(ctx context.Context, node, id string) (Job, error) {
	return c.oneJob(ctx, node, wire.JobQuery{ID: id, Cancel: true})
}

// WaitJob returns a job once it has ended; see its Err for how. It bears with a
// restart of the node.
func (c *Client) WaitJob(ctx context.Context, node, id string) (Job, error) {
	var heard time.Time
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		job, err := c.Job(ctx, node, id)
		switch {
		case err == nil && !job.over:
			heard = time.Now()
		case errors.Is(err, ErrNotFound) && !heard.IsZero():
			return job, wire.Faultf(wire.NotFound, "transfer %s has ended; only its own client and the node's log have its verdict", safetext.Name(id))
		case !errors.Is(err, ErrUnreachable) || time.Since(heard) > c.config.Wait:
			return job, err
		}
		if !wake.After(ctx, pause) {
			return job, ctx.Err()
		}
	}
}

func (c *Client) oneJob(ctx context.Context, node string, query wire.JobQuery) (Job, error) {
	route, err := c.nodeRoute(node)
	if err != nil {
		return Job{}, err
	}
	if query.ID == "" {
		return Job{}, wire.Usagef("a job's ID is needed")
	}
	return firstJob(c.askJobs(ctx, route, query))
}

func firstJob(jobs []Job, err error) (Job, error) {
	if err == nil && len(jobs) == 0 {
		err = wire.Faultf(wire.Protocol, "the node's answer names no job")
	}
	if err != nil {
		return Job{}, err
	}
	return jobs[0], nil
}

func (c *Client) askJobs(ctx context.Context, route wire.Route, query wire.JobQuery) ([]Job, error) {
	answer, err := overlay.Ask[wire.JobAnswer](ctx, c.caller(), route, wire.ForJobs, &query)
	if err == nil {
		err = asError(answer.Fault)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", overlay.Label(route), errors.Join(ctx.Err(), err))
	}
	jobs := make([]Job, len(answer.Jobs))
	for i, j := range answer.Jobs {
		jobs[i] = newJob(j, route)
	}
	return jobs, nil
}

func newJob(j wire.Job, node wire.Route) Job {
	for i := range j.Verdicts {
		j.Verdicts[i].Node = safetext.Line(j.Verdicts[i].Node)
	}
	for i := range j.Warnings {
		j.Warnings[i] = safetext.Line(j.Warnings[i])
	}
	if j.Fault == nil && j.Over() && j.State != wire.JobDone {
		j.Fault = wire.Faultf(wire.Other, "it ended as %s", j.State)
	}
	return Job{ID: safetext.Name(j.ID), Client: safetext.Name(j.Client), Node: overlay.Written(node), Role: safetext.Name(string(j.Role)),
		Path: j.Path, State: safetext.Name(string(j.State)), Started: j.Started, Ended: j.Ended, Bytes: j.Bytes, Moved: j.Moved, Files: j.Files,
		Err: failure(j.Fault, j.State == wire.JobPartial, j.Verdicts), Destinations: newDestinations(j.Verdicts),
		Unsent: newUnsent(j.Unsent), UnsentFiles: j.UnsentFiles, Warnings: j.Warnings, over: j.Over()}
}
