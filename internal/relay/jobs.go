package relay

import (
	"context"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (r *request) serveJobs(ctx context.Context) error {
	query, err := question[wire.JobQuery](r)
	if err != nil {
		return err
	}
	if query.Submit != nil {
		query.ID, err = r.submit(ctx, query.Submit)
	}
	var found []wire.Job
	if err == nil {
		found, err = r.findJobs(ctx, query)
	}
	return answer(r, &wire.JobAnswer{Jobs: found, Features: wire.AllFeatures, Fault: wire.FaultOf(err, wire.Other)})
}

// submit refuses, while the client is still there, what could never start.
func (r *request) submit(ctx context.Context, spec *wire.JobSpec) (id string, err error) {
	signer, _, err := r.policy.checkGrant(spec.Grant, r.policy.credential.Identity().Holder())
	if err != nil {
		return "", err
	}
	if signer != r.client {
		return "", wire.Faultf(wire.Denied, "the job's permission was given by %q, not by %q", signer, r.client)
	}
	opened, err := r.policy.openReading(ctx, r.client, spec.Source.Path, true)
	if err == nil {
		_, err = opened.dir.Lstat(opened.item.Path)
		_ = opened.dir.Close()
	}
	if err != nil {
		return "", dataset.PathFault("read the source", spec.Source.Path, err)
	}
	return r.jobs.Submit(r.client, *spec)
}

// openJobSource applies the rules in force when a job starts, or starts again.
func (n *Node) openJobSource(ctx context.Context, spec *wire.JobSpec) (source.Source, error) {
	p := n.policy.Load()
	client, _, err := p.checkGrant(spec.Grant, p.credential.Identity().Holder())
	if err != nil {
		return nil, err
	}
	if spec.Tuning.NoEncrypt && !p.AllowNoEncrypt {
		return nil, errMustEncrypt
	}
	return p.openSource(ctx, client, spec.Source)
}

// findJobs lists, oldest first, what the client may see: under access rules, only its own.
func (r *request) findJobs(ctx context.Context, query *wire.JobQuery) ([]wire.Job, error) {
	hidden := func(job wire.Job) bool {
		return len(r.policy.Access) > 0 && job.Client != r.client || query.ID != "" && job.ID != query.ID
	}
	found := slices.DeleteFunc(r.jobs.List(query.ID != ""), hidden)
	if query.Cancel && query.ID != "" && len(found) > 0 {
		found[0] = r.jobs.Cancel(ctx, query.ID, r.client)
	}
	for _, s := range r.sessions.all() {
		job := s.job()
		if hidden(job) {
			continue
		}
		if query.Cancel && query.ID != "" {
			s.Cancel(wire.Faultf(wire.Canceled, "canceled by %s", r.client))
			job = s.job()
		}
		found = append(found, job)
	}
	if query.ID != "" && len(found) == 0 {
		return nil, wire.Faultf(wire.NotFound, "the node has no job %q", query.ID)
	}
	slices.SortStableFunc(found, func(a, b wire.Job) int { return a.Started.Compare(b.Started) })
	return found, nil
}

func (r *running) job() wire.Job {
	summary := r.Summary()
	job := wire.Job{ID: r.open.Transfer.String(), Client: r.client, State: wire.JobRunning, Started: r.started,
		Bytes: summary.Bytes, Files: summary.Files, Moved: max(summary.Received, summary.Forwarded), Fault: summary.Fault}
	job.Role, job.Path = r.describe()
	switch {
	case summary.Fault != nil && summary.Fault.Cause == wire.Canceled:
		job.State = wire.JobCanceled
	case summary.Fault != nil:
		job.State = wire.JobFailed
	case summary.Phase == wire.Done:
		job.State = wire.JobDone
	}
	return job
}

// describe returns the session's role, and the path as the client wrote it.
func (r *running) describe() (role wire.Role, path string) {
	switch open := r.open; {
	case open.Source != nil && open.Source.Filler, open.Target != nil && open.Target.Discard:
		return wire.AsProbe, ""
	case open.Source != nil:
		return wire.AsSource, open.Source.Path
	case open.Target != nil && open.Target.DryRun:
		return wire.AsDryRun, open.Target.Path
	case open.Target != nil:
		return wire.AsDestination, open.Target.Path
	}
	return wire.AsHop, ""
}
