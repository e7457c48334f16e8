package treecast

import (
	"context"
	"time"

	"github.com/treecast/treecast/internal/request"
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
}

// Detach leaves a transfer from a remote source to that node, which carries it
// through without the client and takes it up again after a restart. The node
// gets the right to write these paths at these nodes, and no others, for the
// given time: a week if that is zero.
func (c *Client) Detach(ctx context.Context, from string, to []string, valid time.Duration, o Options) (Job, error) {
	job, err := c.requests.Detach(ctx, o.request(FromRemote(from), to), valid)
	return newJob(job), err
}

// Jobs lists a node's running transfers and its detached jobs, oldest first. The
// node is written as "host", "host:9000" or "head+worker".
func (c *Client) Jobs(ctx context.Context, node string) ([]Job, error) {
	found, err := c.requests.Jobs(ctx, node)
	if err != nil {
		return nil, err
	}
	jobs := make([]Job, len(found))
	for i, job := range found {
		jobs[i] = newJob(job)
	}
	return jobs, nil
}

// Job returns one job.
func (c *Client) Job(ctx context.Context, node, id string) (Job, error) {
	job, err := c.requests.Job(ctx, node, wire.JobQuery{ID: id})
	return newJob(job), err
}

// CancelJob stops a job, and returns it as it ended.
func (c *Client) CancelJob(ctx context.Context, node, id string) (Job, error) {
	job, err := c.requests.Job(ctx, node, wire.JobQuery{ID: id, Cancel: true})
	return newJob(job), err
}

// WaitJob returns a job once it has ended; see its Err for how. It bears with a
// restart of the node.
func (c *Client) WaitJob(ctx context.Context, node, id string) (Job, error) {
	return c.FollowJob(ctx, node, id, func(Job) {})
}

// FollowJob is [Client.WaitJob], and shows the job about once a second while it runs.
func (c *Client) FollowJob(ctx context.Context, node, id string, running func(Job)) (Job, error) {
	job, err := c.requests.WaitJob(ctx, node, id, func(job request.Job) { running(newJob(job)) })
	return newJob(job), err
}

func newJob(j request.Job) Job {
	return Job{ID: j.ID, Client: j.Client, Node: j.Node, Role: string(j.Role), Path: j.Path, State: string(j.State),
		Started: j.Started, Ended: j.Ended, Bytes: j.Bytes, Moved: j.Moved, Files: j.Files, Err: j.Err(),
		Destinations: newDestinations(j.Verdicts), Unsent: newUnsent(j.Unsent), UnsentFiles: j.UnsentFiles, Warnings: j.Warnings, Notes: j.Notes}
}
