// Package jobs runs detached transfers at their source node, and keeps their
// records, so that a job outlives both its client and a restart of the node.
package jobs

import (
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/safetext"
	"github.com/treecast/treecast/internal/source"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/wire"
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
	// Open checks the job's right, and reads its source.
	Open func(context.Context, *wire.JobSpec) (source.Source, error)

	ctx     context.Context
	runners sync.WaitGroup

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
	m.mu.Lock()
	defer m.mu.Unlock()
	running := 0
	for _, j := range m.jobs {
		if j.Job.State == wire.JobRunning {
			running++
		}
	}
	if running >= m.MaxRunning {
		return "", wire.Faultf(wire.Limit, "the node is running its limit of %d jobs; try later, or raise limits.transfers", m.MaxRunning)
	}
	r := record{Format: recordFormat, Spec: &spec, Job: wire.Job{ID: wire.NewToken().String(), Client: client, Role: "detached",
		Path: spec.Source.Path, State: wire.JobRunning, Started: time.Now()}}
	if err := r.save(m.Dir); err != nil {
		return "", wire.Faultf(wire.Disk, "cannot record the job: %w", err)
	}
	m.add(r)
	for excess := len(m.jobs) - running - maxEnded; excess > 1; excess-- {
		i := slices.IndexFunc(m.jobs, func(j *job) bool { return j.Job.State != wire.JobRunning })
		m.jobs[i].remove(m.Dir)
		m.jobs = slices.Delete(m.jobs, i, i+1)
	}
	return r.Job.ID, nil
}

// List returns the jobs, with each destination's verdict if detail is set.
func (m *Manager) List(detail bool) []wire.Job {
	m.mu.Lock()
	defer m.mu.Unlock()
	list := make([]wire.Job, len(m.jobs))
	for i, j := range m.jobs {
		if list[i] = j.Job; !detail {
			list[i].Verdicts = nil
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

func (m *Manager) run(ctx context.Context, j *job) {
	spec := j.Spec
	var result transfer.Result
	src, err := m.Open(ctx, spec)
	if result.Fault = wire.FaultOf(err, wire.Other); err == nil {
		// Nobody is there to try again, so nodes that are not up yet get their time.
		shape := spec.Shape
		shape.WaitForAll = true
		id, _ := hex.DecodeString(j.Job.ID)
		result = transfer.Run(ctx, m.Host, transfer.Spec{IDPrefix: id, Local: src, Source: spec.Source, Destinations: spec.Destinations, Target: spec.Target,
			Shape: shape, Tuning: spec.Tuning, Grant: &spec.Grant, Progress: func(p transfer.Progress) { m.noteProgress(j, p) }})
	}
	state := stateOf(result)
	if cause, ok := errors.AsType[*wire.Fault](context.Cause(ctx)); ok && state != wire.JobDone {
		state, result.Fault = wire.JobCanceled, cause
	} else if m.ctx.Err() != nil && state != wire.JobDone {
		return
	}

	m.mu.Lock()
	j.Spec = nil // and the right with it
	j.Job.State, j.Job.Ended, j.Job.Fault, j.Job.Verdicts = state, time.Now(), result.Fault, result.Verdicts
	j.Job.Bytes, j.Job.Files = result.Bytes, result.Files
	ended, saveErr := j.Job, j.save(m.Dir)
	m.mu.Unlock()
	if saveErr != nil {
		m.Log.Error("cannot record how a job ended", zap.String("id", ended.ID), zap.Error(saveErr))
	}
	m.Log.Info("transfer", zap.String("id", ended.ID), zap.String("client", ended.Client), zap.String("role", ended.Role),
		zap.String("path", safetext.Name(ended.Path)), zap.Int64("files", ended.Files), zap.Int64("bytes", ended.Bytes),
		zap.Int("destinations", len(spec.Destinations)), zap.String("verdict", string(state)))
}

// noteProgress counts what the slowest destination that is still going holds.
func (m *Manager) noteProgress(j *job, p transfer.Progress) {
	moved := int64(-1)
	for _, node := range p.Nodes {
		if node.State != transfer.Failed && (moved < 0 || node.Held < moved) {
			moved = node.Held
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	j.Job.Bytes, j.Job.Files, j.Job.Moved = max(p.Size, 0), p.Files, max(moved, 0)
}

func stateOf(result transfer.Result) wire.JobState {
	switch whole, some := result.Delivered(); {
	case whole:
		return wire.JobDone
	case some:
		return wire.JobPartial
	}
	return wire.JobFailed
}
