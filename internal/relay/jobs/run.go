package jobs

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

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

	m.end(j, state, result)
}

// maxDeletedNames keeps a job's record within one message, however many
// destinations it has.
const maxDeletedNames = 4 * wire.MaxNamed

// end records the verdict durably before anyone is shown it. The record drops
// the job's spec, and the right with it.
func (m *Manager) end(j *job, state wire.JobState, result transfer.Result) {
	for i := range result.Verdicts {
		names := &result.Verdicts[i].Outcome.DeletedNames
		*names = (*names)[:min(len(*names), maxDeletedNames/len(result.Verdicts))]
	}
	m.mu.Lock()
	ended := j.Job
	m.mu.Unlock()
	ended.State, ended.Ended, ended.Fault, ended.Verdicts = state, time.Now(), result.Failure(), result.Verdicts
	ended.Bytes, ended.Files = result.Bytes, result.Files
	ended.Warnings, ended.Unsent, ended.UnsentFiles = result.Warnings, result.Unsent, result.UnsentFiles

	last := record{Format: recordFormat, Job: ended}
	if err := last.save(m.Dir); err != nil {
		m.Log.Error("cannot record how a job ended", zap.String("id", ended.ID), zap.Error(err))
	}
	m.Ended(ended, result.Sent)
	m.mu.Lock()
	defer m.mu.Unlock()
	j.record = last
}

// noteProgress counts what the slowest destination that is still going holds,
// and names those in trouble.
func (m *Manager) noteProgress(j *job, p transfer.Progress) {
	moved := int64(-1)
	var troubles []string
	for _, node := range p.Nodes {
		if node.Fault != nil && len(troubles) < wire.MaxNamed {
			troubles = append(troubles, fmt.Sprintf("%s %s: %v", node.Node, node.State, node.Fault))
		}
		if node.State != transfer.Failed && node.State != transfer.Lost && (moved < 0 || node.Held < moved) {
			moved = node.Held
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if j.Job.Bytes, j.Job.Files, j.Job.Warnings = max(p.Size, 0), p.Files, troubles; moved >= 0 {
		j.Job.Moved = moved
	}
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
