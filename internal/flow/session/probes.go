package session

import (
	"context"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

// probeWait bounds a writer's wait for the sources' answers.
const probeWait = 2 * time.Minute

// answerProbes looks for the files that writers have made, to tell them whether
// they are about to write to this source.
func (s *Session) answerProbes(ctx context.Context) error {
	files, _ := s.source.(*source.Files)
	for {
		var probes []wire.Probe
		if err := s.await(ctx, func() bool { probes, s.orders.probes = s.orders.probes, nil; return probes != nil }); err != nil {
			return err
		}
		for i := range probes {
			probes[i].Seen = files != nil && files.Sees(probes[i])
		}
		s.update(func() { s.report.answers = append(s.report.answers, probes...) })
	}
}

// askSources returns which of the probes the sources see. Every status repeats
// the open questions, so a lost connection loses none.
func (s *Session) askSources(ctx context.Context, probes []wire.Probe) (seen map[wire.Probe]bool, err error) {
	seen = map[wire.Probe]bool{}
	ctx, cancel := context.WithTimeout(ctx, probeWait)
	defer cancel()
	s.update(func() { s.report.questions = probes })
	err = s.await(ctx, func() bool {
		for _, answer := range s.orders.probes {
			seen[wire.Probe{Source: answer.Source, Origin: answer.Origin, Path: answer.Path}] = answer.Seen
		}
		s.orders.probes = nil
		s.report.questions = slices.DeleteFunc(slices.Clone(probes), func(p wire.Probe) bool { _, answered := seen[p]; return answered })
		return len(s.report.questions) == 0
	})
	if err != nil {
		return nil, wire.Faultf(wire.Unreachable, "the source did not say whether this destination is the source itself")
	}
	return seen, nil
}
