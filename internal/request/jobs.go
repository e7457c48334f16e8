package request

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

// Job is what a node says of a job, made safe for a terminal.
type Job struct {
	wire.Job
	// Node is the node that was asked, as a user writes it.
	Node  string
	Notes []string
}

// Err is what the transfer would have returned, once the job has ended.
func (j Job) Err() error { return failure(j.Fault, j.State == wire.JobPartial, j.Verdicts) }

// Jobs lists a node's jobs.
func (c *Client) Jobs(ctx context.Context, node string) ([]Job, error) {
	route, err := c.nodeRoute(node)
	if err != nil {
		return nil, err
	}
	return c.askJobs(ctx, route, wire.JobQuery{})
}

// WaitJob asks until the job has ended, through a restart of the node too. It shows
// each answer before that to running.
func (c *Client) WaitJob(ctx context.Context, node, id string, running func(Job)) (Job, error) {
	var heard time.Time
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		job, err := c.Job(ctx, node, wire.JobQuery{ID: id})
		switch {
		case err == nil && !job.Over():
			heard = time.Now()
			running(job)
		case errors.Is(err, wire.NotFound) && !heard.IsZero():
			return job, wire.Faultf(wire.NotFound, "transfer %s has ended; only its own client and the node's log have its verdict", safetext.Name(id))
		case !errors.Is(err, wire.Unreachable) || time.Since(heard) > c.config.Wait:
			return job, err
		}
		if !wake.After(ctx, pause) {
			return job, ctx.Err()
		}
	}
}

// Job asks about one job, or cancels it.
func (c *Client) Job(ctx context.Context, node string, query wire.JobQuery) (Job, error) {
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
	if err == nil && answer.Fault != nil {
		err = answer.Fault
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
	j.ID, j.Client = safetext.Name(j.ID), safetext.Name(j.Client)
	j.Role, j.State = wire.Role(safetext.Name(string(j.Role))), wire.JobState(safetext.Name(string(j.State)))
	return Job{Job: j, Node: overlay.Written(node)}
}
