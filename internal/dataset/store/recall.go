package store

import "github.com/treecast/treecast/internal/dataset/iodepth"

// RecallBlocks implements Stage.
func (s *diskStage) RecallBlocks(first int64, bufs [][]byte, depth *iodepth.Depth, matches func(int64, []byte) bool) error {
	found := make([]bool, len(bufs))
	for i := range bufs {
		bufs[i] = bufs[i][:s.layout.Length(first+int64(i))]
	}
	for _, old := range []bool{false, true} {
		candidate, matched := s.candidates(first, found, old), make([]bool, len(bufs))
		for lo, hi := range stretches(candidate) {
			read := candidate[lo] && s.read(first+int64(lo), bufs[lo:hi], old, false, depth) == nil
			for i := lo; i < hi && candidate[lo]; i++ {
				block := first + int64(i)
				// A file that ends early still has the blocks before its end.
				matched[i] = (read || hi-lo > 1 && s.read(block, bufs[i:i+1], old, false, depth) == nil) && matches(block, bufs[i])
				found[i] = matched[i]
			}
		}
		for lo, hi := range stretches(matched) {
			if matched[lo] {
				if err := s.keepRecalled(first+int64(lo), bufs[lo:hi], old, depth); err != nil {
					return err
				}
			}
		}
	}
	for i := range bufs {
		if !found[i] {
			bufs[i] = bufs[i][:0]
		}
	}
	return nil
}

// candidates tells which of the blocks not yet found are worth reading in staging, or in the old files.
func (s *diskStage) candidates(first int64, found []bool, old bool) []bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	worth := make([]bool, len(found))
	for i := range worth {
		// A lost striped writer may have staged any block since the survey.
		block := first + int64(i)
		worth[i] = !found[i] && (old && s.inOld.Has(block) || !old && (s.inStaging.Has(block) || s.Spec.Striped))
	}
	return worth
}

// keepRecalled copies old blocks at once if their file is known to have changed.
// Otherwise they stay where they are, as the whole file may.
func (s *diskStage) keepRecalled(first int64, blocks [][]byte, old bool, depth *iodepth.Depth) error {
	if extent, whole := s.layout.Extent(first, blocks); old && whole && s.is(extent.Entry, dirty) {
		return s.WriteBlocks(first, blocks, depth)
	}
	return s.holdAll(first, blocks, old)
}
