// Package jobs runs detached transfers at their source node, and keeps their
// records, so that a job outlives both its client and a restart of the node.
package jobs

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxEnded is how many finished jobs keep their records.
const maxEnded = 1000

// Manager owns a node's detached jobs.
type Manager struct {
	// Dir holds the records. With none, no job can be detached.
	Dir        string
	Host       *flow.Host
	Log        *zap.Logger
	MaxRunning int
	// Open checks the job's permission, and reads its source.
	Open func(context.Context, *wire.JobSpec) (source.Source, error)
	// Ended is told how each job ended, and what its source uploaded.
	Ended func(job wire.Job, sent int64)

	ctx     context.Context
	runners sync.WaitGroup

	submitting sync.Mutex // so that mu, which running jobs take, is not held at the disk

	mu   sync.Mutex
	jobs []*job // oldest first
}

type job struct {
	record // under the manager's lock
	cancel context.CancelCauseFunc
	ended  chan struct{}
}

// Start takes up the jobs that were running when the node last stopped. They
// stop when ctx ends, and stay on record as running.
func (m *Manager) Start(ctx context.Context) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.ctx = ctx
	records, errs := loadRecords(m.Dir)
	for _, err := range errs {
		m.Log.Warn("left a job's record alone", zap.Error(err))
	}
	for _, r := range records {
		m.add(r)
	}
}

// Wait returns when every job has stopped.
func (m *Manager) Wait() { m.runners.Wait() }

func (m *Manager) add(r record) {
	j := &job{record: r, cancel: func(error) {}, ended: make(chan struct{})}
	m.jobs = append(m.jobs, j)
	if r.Job.State != wire.JobRunning {
		close(j.ended)
		return
	}
	var ctx context.Context
	ctx, j.cancel = context.WithCancelCause(m.ctx)
	m.runners.Go(func() {
		defer close(j.ended)
		defer j.cancel(nil)
		m.run(ctx, j)
	})
}

// Submit records a job durably, starts it, and returns its ID.
func (m *Manager) Submit(client string, spec wire.JobSpec) (string, error) {
	if m.Dir == "" {
		return "", wire.Faultf(wire.Denied, "the node has nowhere to record a job; set state_dir in its configuration")
	}
	if err := transfer.Check(spec.Destinations, spec.Shape, spec.Tuning); err != nil {
		return "", err
	}
	m.submitting.Lock()
	defer m.submitting.Unlock()
	listed := m.List(false)
	ended := slices.DeleteFunc(slices.Clone(listed), func(j wire.Job) bool { return !j.Over() })
	if len(listed)-len(ended) >= m.MaxRunning {
		return "", wire.Faultf(wire.Limit, "the node is running its limit of %d jobs; try later, or raise limits.transfers", m.MaxRunning)
	}
	r := record{Format: recordFormat, Spec: &spec, Job: wire.Job{ID: wire.NewToken().String(), Client: client, Role: wire.AsDetached,
		Path: spec.Source.Path, State: wire.JobRunning, Started: time.Now()}}
	if spec.Source.CheckFeatures(0) != nil || spec.Target.CheckFeatures(0) != nil || spec.Tuning.CheckFeatures(0) != nil {
		r.Format = optionsFormat
	}
	if err := r.save(m.Dir); err != nil {
		return "", wire.Faultf(wire.Disk, "cannot record the job: %w", err)
	}
	oldest := ended[:max(0, len(ended)+1-maxEnded)]
	for _, j := range oldest {
		(&record{Job: j}).remove(m.Dir)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.jobs = slices.DeleteFunc(m.jobs, func(j *job) bool {
		return slices.ContainsFunc(oldest, func(old wire.Job) bool { return old.ID == j.Job.ID })
	})
	m.add(r)
	return r.Job.ID, nil
}

// List returns the jobs, with each destination's verdict if detail is set.
func (m *Manager) List(detail bool) []wire.Job {
	m.mu.Lock()
	defer m.mu.Unlock()
	list := make([]wire.Job, len(m.jobs))
	for i, j := range m.jobs {
		if list[i] = j.Job; !detail {
			list[i].Verdicts, list[i].Warnings, list[i].Unsent = nil, nil, nil
		}
	}
	return list
}

// Cancel stops a job that List has shown, and returns it as it ended.
func (m *Manager) Cancel(ctx context.Context, id, by string) wire.Job {
	m.mu.Lock()
	i := slices.IndexFunc(m.jobs, func(j *job) bool { return j.Job.ID == id })
	if i < 0 {
		m.mu.Unlock()
		return wire.Job{ID: id}
	}
	j := m.jobs[i]
	m.mu.Unlock()
	j.cancel(wire.Faultf(wire.Canceled, "canceled by %s", by))
	select {
	case <-j.ended:
	case <-ctx.Done():
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return j.Job
}
