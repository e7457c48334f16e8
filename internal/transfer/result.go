package transfer

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// Result is how a transfer ended.
type Result struct {
	ID           wire.Token
	Bytes, Files int64
	// Manifest is the hashes of the dataset's manifest.
	Manifest []wire.Hash
	Took     time.Duration
	// Sent is what the sources uploaded.
	Sent     int64
	Verdicts []wire.Verdict
	// Fault, if set, ended the transfer for all who had no verdict yet.
	Fault    *wire.Fault
	Warnings []string
	// Unsent lists the first of the UnsentFiles that the source could not read.
	Unsent      []wire.Unsent
	UnsentFiles int64
	Bottleneck  Bottleneck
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

// Failure sums up why not every destination holds the dataset; nil if all do.
func (r Result) Failure() *wire.Fault {
	failed := slices.DeleteFunc(slices.Clone(r.Verdicts), func(v wire.Verdict) bool { return v.Fault == nil })
	switch {
	case len(failed) == 0 && len(r.Verdicts) > 0:
		return nil
	case r.Fault != nil || len(failed) == 0:
		return r.Fault
	case len(r.Verdicts) == 1:
		return wire.Faultf(failed[0].Fault.Cause, "%s: %w", failed[0].Node, failed[0].Fault)
	}
	return wire.Faultf(failed[0].Fault.Cause, "%d of %d destinations failed; %s: %w", len(failed), len(r.Verdicts), failed[0].Node, failed[0].Fault)
}

func (t *transfer) result() Result {
	r := Result{ID: t.id, Took: time.Since(t.began), Fault: t.fault}
	if r.Fault == nil && t.offer == nil {
		r.Fault = t.sourceFault
	}
	if t.offer != nil {
		r.Bytes, r.Files, r.Manifest = t.offer.Header.Bytes, t.offer.Header.Files, t.offer.Header.Manifest
	}
	var omitted wire.Omitted
	for _, m := range t.sources {
		r.Sent += m.earlier.Forwarded + m.status.Traffic.Forwarded
		if m.omitted.Failures >= omitted.Failures {
			omitted = m.omitted
		}
	}
	r.Unsent, r.UnsentFiles = omitted.Unsent, omitted.Failures
	for _, warning := range omitted.Warnings {
		t.warn("%s", safetext.Line(warning))
	}
	t.noteMembers(omitted)
	t.noteOutcomes()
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
	v := wire.Verdict{Node: m.label, Path: t.arrival(m), Fault: m.fault, Took: m.took, Outcome: m.outcome, Answered: m.answered,
		ByRDMA:   m.earlier.ByRDMA + m.status.Traffic.ByRDMA,
		Received: m.earlier.Received + m.status.Traffic.Received, Forwarded: m.earlier.Forwarded + m.status.Traffic.Forwarded}
	switch {
	case m.pending():
		v.Fault, v.Took = t.fault, time.Since(t.began)
	case m.done && !m.outcome.IsSource && (m.seal != nil && m.seal.Incomplete || t.Target.DryRun && omitted.Failures > 0):
		v.Fault = wire.Faultf(wire.Incomplete, "it has everything but %s", summarise(omitted))
		if m.outcome.Shortfall != nil {
			v.Fault = wire.Faultf(wire.Incomplete, "%v, and it lacks %s", m.outcome.Shortfall, summarise(omitted))
		}
	case m.done:
		v.Fault = m.outcome.Shortfall
	}
	v.Outcome.Warnings, v.Outcome.Shortfall = nil, nil
	return v
}

// noteOutcomes gives each of the nodes' warnings once, however many nodes have it.
func (t *transfer) noteOutcomes() {
	var texts []string
	nodes := map[string][]string{}
	for _, m := range t.members {
		warnings := slices.Concat(m.outcome.Warnings, m.withoutRDMA())
		if s := &t.Source; m.outcome.IsSource && s.CheckFeatures(^wire.FeatureListing) != nil {
			warnings = append(warnings, "it is the source itself, so its links and modes were left as they are")
		}
		if m.done && m.status.Features&wire.FeatureForecast == 0 && m.outcome.Written > 0 && (t.Target.DryRun || t.Target.NameRoom > 0) {
			warnings = append(warnings, wire.TooOld("naming files, and for telling whether they fit").Message)
		}
		if m.answered != "" && m.role != tree.Store {
			warnings = append(warnings, "the node that answered is "+safetext.Name(m.answered))
		}
		for _, text := range warnings {
			if nodes[text] = append(nodes[text], m.label); len(nodes[text]) == 1 {
				texts = append(texts, text)
			}
		}
	}
	for _, text := range texts {
		who := nodes[text][0]
		if more := len(nodes[text]) - 1; more > 0 {
			who += fmt.Sprintf(" and %d more", more)
		}
		t.warn("%s: %s", who, safetext.Line(text))
	}
}

// arrival is the destination's path with the dataset's name, as far as it is known.
func (t *transfer) arrival(m *member) string {
	switch {
	case m.outcome.Path != "":
		return m.outcome.Path
	case t.offer != nil && t.offer.Name != "" && (m.Path == "" || strings.HasSuffix(m.Path, "/")):
		return m.Path + t.offer.Name
	}
	return m.Path
}

func summarise(omitted wire.Omitted) string {
	switch {
	case len(omitted.Unsent) == 0:
		return "some files that the source could not read"
	case omitted.Failures > 1:
		return fmt.Sprintf("%v (and %d more)", omitted.Unsent[0], omitted.Failures-1)
	}
	return omitted.Unsent[0].String()
}
