package slurmboot

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// task is what is known of one node's.
type task struct {
	greeted, answered bool
	refused           bool   // Slurm could not launch it
	lacks             string // its "uname -sm", while it has no program
	listening         *launch.Listening
	lastWords         string
	fault             *wire.Fault
}

// tasks follows a step's output.
type tasks struct {
	changed wake.Signal

	mu        sync.Mutex
	byNode    map[string]*task
	byLabel   map[string]*task
	exited    bool
	lastWords []string // srun's own
}

func newTasks(nodes []string) *tasks {
	all := &tasks{changed: wake.NewSignal(), byNode: map[string]*task{}, byLabel: map[string]*task{}}
	for _, node := range nodes {
		all.byNode[node] = &task{}
	}
	return all
}

func (all *tasks) of(node string) task {
	all.mu.Lock()
	defer all.mu.Unlock()
	return *all.byNode[node]
}

func (all *tasks) each(visit func(node string, t *task)) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for node, t := range all.byNode {
		visit(node, t)
	}
}

func (all *tasks) count(which func(*task) bool) (n int) {
	all.each(func(_ string, t *task) {
		if which(t) {
			n++
		}
	})
	return n
}

func (all *tasks) giveUp(which func(*task) bool, why *wire.Fault) {
	all.each(func(_ string, t *task) {
		if which(t) {
			t.fault = cmp.Or(t.fault, why)
		}
	})
}

func (all *tasks) await(ctx context.Context, patience time.Duration, enough func() bool) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for !enough() && all.changed.Wait(ctx) == nil {
	}
}

// awaitAll returns why nodes have no task. Unless all have one, srun passes no input on.
func (all *tasks) awaitAll(ctx context.Context) (absent map[string]*wire.Fault) {
	awaited := func(t *task) bool { return !t.greeted && (t.fault == nil || t.refused && !all.exited) }
	all.await(ctx, 2*launch.StepTime, func() bool { return all.count(awaited) < len(all.byNode) })
	all.await(ctx, lateTime, func() bool { return all.count(awaited) == 0 })
	// The tasks that Slurm killed for another's sake may not have got to say anything.
	onlyRefused := all.count(func(t *task) bool { return t.refused }) > 0
	absent = map[string]*wire.Fault{}
	all.each(func(node string, t *task) {
		if t.refused || !t.greeted && !onlyRefused {
			absent[node] = cmp.Or(t.fault, wire.Faultf(wire.Unreachable, "Slurm started no task there in time%s", all.srunSaid()))
		}
	})
	return absent
}

func (all *tasks) expectAnswers() { all.each(func(_ string, t *task) { t.answered = false }) }

func (all *tasks) awaitAnswers(ctx context.Context) {
	silent := func(t *task) bool { return !t.answered && t.fault == nil }
	all.await(ctx, launch.StepTime, func() bool { return all.count(silent) == 0 })
	all.giveUp(silent, wire.Faultf(wire.Unreachable, "its task did not answer for %v", launch.StepTime))
}

// lacking returns the systems for which some node has no program.
func (all *tasks) lacking() (unames []string) {
	all.each(func(_ string, t *task) {
		if t.lacks != "" && t.fault == nil && !slices.Contains(unames, t.lacks) {
			unames = append(unames, t.lacks)
		}
	})
	return unames
}

func (all *tasks) giveUpOnLacking() {
	for _, uname := range all.lacking() {
		all.giveUp(func(t *task) bool { return t.lacks == uname }, wire.Faultf(wire.Other,
			"the node runs %s and lacks this version of treecast; install it there, or name a build for %[1]s with --slurm-binary", launch.SystemOf(uname)))
	}
}
