package transfer

import (
	"fmt"
	"path"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/safetext"
	"github.com/treecast/treecast/internal/tree"
	"github.com/treecast/treecast/internal/wire"
)

// Result is how a transfer ended.
type Result struct {
	ID           wire.Token
	Bytes, Files int64
	Took         time.Duration
	// Sent is what the sources uploaded.
	Sent     int64
	Verdicts []wire.Verdict
	// Fault, if set, ended the transfer for all who had no verdict yet.
	Fault      *wire.Fault
	Warnings   []string
	Unsent     []string // files that the source could not read, with the reasons
	Bottleneck Bottleneck
	// Trees is the plan of a dry run.
	Trees []Branch
}

// Delivered reports whether every destination holds the whole dataset, and
// whether any holds at least what the source could read.
func (r Result) Delivered() (whole, some bool) {
	whole = len(r.Verdicts) > 0
	for _, v := range r.Verdicts {
		whole = whole && v.Fault == nil
		some = some || v.Fault == nil || v.Fault.Cause == wire.Incomplete
	}
	return whole, some
}

// Branch is a node in a drawn tree.
type Branch struct {
	Node     string
	Role     tree.Role
	Children []Branch
}

func (t *transfer) result() Result {
	r := Result{ID: t.id, Took: time.Since(t.began), Fault: t.fault}
	if r.Fault == nil && t.offer == nil {
		r.Fault = t.sourceFault
	}
	if t.offer != nil {
		r.Bytes, r.Files = t.offer.Header.Bytes, t.offer.Header.Files
	}
	var omitted wire.Omitted
	for _, m := range t.sources {
		r.Sent += m.earlier.Forwarded + m.status.Traffic.Forwarded
		if m.omitted.Failures >= omitted.Failures {
			omitted = m.omitted
		}
	}
	for _, reason := range omitted.Reasons {
		r.Unsent = append(r.Unsent, safetext.Line(reason))
	}
	for _, warning := range omitted.Warnings {
		t.warn("%s", safetext.Line(warning))
	}
	t.noteMembers(omitted)
	r.Warnings = t.warnings
	for _, m := range t.destinations {
		if m.sameAs == nil {
			r.Verdicts = append(r.Verdicts, t.verdict(m, omitted))
		}
	}
	if t.Target.DryRun && t.fault == nil {
		r.Trees = t.draw()
	} else if t.fault == nil {
		r.Bottleneck = t.bottleneck()
	}
	return r
}

func (t *transfer) verdict(m *member, omitted wire.Omitted) wire.Verdict {
	v := wire.Verdict{Node: m.label, Path: t.arrival(m), Fault: m.fault, Took: m.took, Outcome: m.outcome,
		Received: m.earlier.Received + m.status.Traffic.Received, Forwarded: m.earlier.Forwarded + m.status.Traffic.Forwarded}
	switch {
	case m.pending():
		v.Fault, v.Took = t.fault, time.Since(t.began)
	case m.done && (m.seal != nil && m.seal.Incomplete || t.Target.DryRun && omitted.Failures > 0):
		v.Fault = wire.Faultf(wire.Incomplete, "it has everything but %s", summarise(omitted.Reasons, omitted.Failures))
	}
	return v
}

// arrival is the destination's path with the dataset's name, as far as it is known.
func (t *transfer) arrival(m *member) string {
	switch {
	case m.outcome.Path != "":
		return m.outcome.Path
	case t.offer != nil && t.offer.Name != "" && (m.Path == "" || strings.HasSuffix(m.Path, "/")):
		return path.Join(m.Path, t.offer.Name)
	}
	return m.Path
}

func summarise(reasons []string, count int64) string {
	if len(reasons) == 0 {
		return "some files that the source could not read"
	}
	if count > 1 {
		return fmt.Sprintf("%s (and %d more)", reasons[0], count-1)
	}
	return reasons[0]
}

// noteMembers warns of the nodes that were slow or passed on forged blocks.
func (t *transfer) noteMembers(omitted wire.Omitted) {
	for _, m := range t.members {
		if m.suspicion.blamedFor&^m.suspicion.refuted != 0 && len(omitted.Spoiled) == 0 {
			verb := "may have passed"
			if m.suspicion.alone {
				verb = "passed"
			}
			t.warn("%s %s on blocks that were not the source's, which were fetched again; it was routed round", m.label, verb)
		}
		if why := t.planner.Slowness(m.id); why != tree.NotSlow && why != tree.Behind && m.done {
			t.warn("%s has a slow %s, and was moved to where it held back nobody", m.label, why)
		}
	}
}

// draw returns the trees that the transfer would start with, supposing that
// every node that could not be reached were there.
func (t *transfer) draw() []Branch {
	planner := tree.NewPlanner(t.shape, len(t.members))
	for _, m := range t.members {
		if node := t.describe(m); m.sameAs == nil {
			if m.fault == nil || m.fault.Cause == wire.Unreachable {
				node.Role = m.role
			}
			planner.Up(m.id, node)
		}
	}
	plan := planner.Next()
	var trees []Branch
	for k, source := range plan.Sources {
		children := plan.Children(k)
		var grow func(tree.ID) Branch
		grow = func(id tree.ID) Branch {
			b := Branch{Node: t.members[id].label, Role: t.members[id].role}
			if b.Role == tree.Store && plan.Stores[id]&(1<<k) == 0 {
				b.Role = tree.Hop
			}
			for _, child := range children[id] {
				b.Children = append(b.Children, grow(child))
			}
			return b
		}
		if source != tree.None {
			trees = append(trees, grow(source))
		}
	}
	return trees
}
