package session

import (
	"context"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxRepairs is how often a writer may find its data wrong before it gives up.
const maxRepairs = 8

// writer takes a target from the manifest to the commit.
type writer struct {
	*Session
	survey  wire.Hash
	round   uint64
	repairs int
}

func (s *Session) write() (err error) {
	w := writer{Session: s}
	outcome, err := w.run()
	s.flow.StopStoring()
	if err == nil && outcome.Shortfall != nil && !s.open.Target.Shortfalls {
		err = outcome.Shortfall
	}
	if err == nil {
		s.update(func() { s.report.phase, s.report.fault, s.report.outcome = wire.Done, outcome.Shortfall, &outcome })
	} else if s.stage != nil {
		s.update(func() { s.report.outcome = &outcome }) // a commit may have got part of the way
		s.stage.Close(err)
	}
	return err
}

func (w *writer) enter(phase wire.Phase) { w.update(func() { w.report.enter(phase) }) }

func (w *writer) run() (wire.Outcome, error) {
	needs, err := w.surveyTarget()
	if err != nil || w.open.Target.DryRun {
		return needs.Forecast, err
	}
	w.survey = needs.Survey
	if needs.Forecast.NoResume {
		w.update(func() { w.report.outcome = &wire.Outcome{NoResume: true} })
	}
	if w.open.Target.Striped {
		w.enter(wire.Meeting)
		var others []wire.ID
		if err := w.await(w.ctx, func() bool { others = w.orders.meet; return others != nil }); err != nil {
			return wire.Outcome{}, err
		}
		if err := w.stage.Meet(others); err != nil {
			return wire.Outcome{}, err
		}
	}
	w.flow.Store(w.stage, needs)

	for w.repairs <= maxRepairs {
		w.enter(wire.Receiving)
		seal, err := w.receive()
		if err != nil {
			return wire.Outcome{}, err
		}
		if seal != nil {
			w.flow.StopStoring() // whatever a later plan says, no write may follow the checks
			outcome, err := w.stage.Commit(seal)
			outcome.Needed += needs.Forecast.Needed
			return outcome, err
		}
	}
	return wire.Outcome{}, wire.Faultf(wire.Damaged, "the data failed its checks %d times, and was not committed; suspect this node's disk or memory", w.repairs)
}

func (w *writer) surveyTarget() (store.Needs, error) {
	encoded, err := w.flow.FetchManifest(w.ctx)
	if err != nil {
		return store.Needs{}, err
	}
	w.enter(wire.Surveying)
	header := w.flow.Header
	manifest, err := dataset.Decode(encoded, header.ManifestMemory)
	if err != nil {
		return store.Needs{}, err
	}
	if disk, ok := w.role.Target.(*store.Disk); ok {
		w.mu.Lock()
		disk.Sources = store.Sources{Origins: w.orders.origins, Ask: w.askSources}
		w.mu.Unlock()
	}
	stage, needs, err := w.role.Target.Survey(w.ctx, manifest, header)
	if err == nil {
		w.stage = stage
	}
	return needs, err
}

// receive waits for every needed block and checks them all. It returns the seal
// if the stage may be committed, and nil if there is more to receive first.
func (w *writer) receive() (*wire.Seal, error) {
	digests, err := w.flow.Await(w.ctx)
	if err != nil {
		return nil, err
	}
	w.enter(wire.Verifying)
	seal, size, err := w.exchange(wire.Staged{Digests: digests, Survey: w.survey})
	if err != nil {
		return nil, err
	}
	refuted, err := w.compare(digests, seal, size)
	if err != nil {
		return nil, err
	}
	if refuted != 0 {
		w.repairs++
		_, _, err := w.exchange(wire.Staged{Refuted: refuted})
		for _, digest := range digests {
			if refuted&(1<<digest.Tree) != 0 {
				w.flow.Doubt(digest.Tree)
			}
		}
		return nil, err
	}
	damaged, err := w.stage.Settle(w.ctx, size, func(block int64, data []byte) bool {
		matches, _ := w.flow.Matches(block, data)
		return matches
	})
	if err != nil {
		return nil, err
	}
	if len(damaged) > 0 {
		w.repairs++
		w.flow.Refetch(damaged)
		return nil, nil
	}
	if w.open.Target.Striped {
		return w.awaitTurn(digests)
	}
	return seal, nil
}

// exchange reports to the client and waits for its answer, and for the size of
// a stream.
func (w *writer) exchange(staged wire.Staged) (seal *wire.Seal, size int64, err error) {
	w.round++
	staged.Round = w.round
	w.update(func() { w.report.staged = &staged })
	err = w.await(w.ctx, func() bool {
		seal, size = w.orders.seal, w.orders.header.Size
		return seal != nil && seal.Round == w.round && size != wire.UnknownSize
	})
	return seal, size, err
}

// compare returns a bit for each tree whose digest is not the source's.
func (w *writer) compare(digests []wire.Digest, seal *wire.Seal, size int64) (refuted uint64, err error) {
	for _, own := range digests {
		sum, err := w.flow.Digest(w.ctx, own.Tree, own.Positions, size)
		if err != nil {
			return 0, err
		}
		if !slices.ContainsFunc(seal.Digests, func(d wire.Digest) bool { return d.Tree == own.Tree && d.Sum == sum }) {
			refuted |= 1 << own.Tree
		}
	}
	return refuted, nil
}

// awaitTurn keeps a striped writer until it is told to commit for all, when it
// returns the last seal, or until it is given other trees.
func (w *writer) awaitTurn(digests []wire.Digest) (seal *wire.Seal, err error) {
	var verified uint64
	for _, digest := range digests {
		verified |= 1 << digest.Tree
	}
	w.enter(wire.Verified)
	for {
		stores, replanned := w.flow.Stores()
		if stores&^verified != 0 {
			return nil, nil
		}
		w.mu.Lock()
		commit, changed := w.orders.commit, w.changed
		seal = w.orders.seal
		w.mu.Unlock()
		if commit {
			return seal, nil
		}
		select {
		case <-replanned:
		case <-changed:
		case <-w.ctx.Done():
			return nil, context.Cause(w.ctx)
		}
	}
}
