package session

import (
	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (s *Session) openSource() error {
	src, err := s.role.Source(s.ctx)
	if err != nil {
		return err
	}
	offer, _ := src.Describe()
	s.update(func() { s.source, s.report.offer, s.report.place = src, &offer, offer.Path })
	return nil
}

// serveSource feeds a stream, if the source is one, and works out digests.
func (s *Session) serveSource() error {
	group, ctx := errgroup.WithContext(s.ctx)
	if feeder, ok := s.source.(source.Feeder); ok {
		group.Go(func() error {
			size, err := feeder.Feed(ctx, s.flow.Offer)
			if err == nil {
				s.update(func() {
					ended := *s.report.offer
					ended.Header.Size, ended.Header.Bytes = size, size
					s.report.offer = &ended
				})
			}
			return err
		})
	}
	group.Go(func() error { return s.answerProbes(ctx) })
	group.Go(func() error {
		for {
			var digest wire.Digest
			var size int64
			err := s.await(ctx, func() bool {
				if len(s.orders.digests) == 0 {
					return false
				}
				digest, s.orders.digests, size = s.orders.digests[0], s.orders.digests[1:], s.report.offer.Header.Size
				return true
			})
			if err != nil {
				return err
			}
			// A request that makes no sense comes from one bad writer. Its sum stays
			// zero, which fails that writer and not the transfer.
			sum, _ := s.flow.Digest(ctx, digest.Tree, digest.Positions, size)
			if files, ok := s.source.(*source.Files); ok {
				if err := files.Verify(ctx, s.flow.Matches); err != nil {
					return err
				}
			}
			s.update(func() { s.report.digests = append(s.report.digests, wire.Digest{Number: digest.Number, Sum: sum}) })
		}
	})
	return group.Wait()
}
