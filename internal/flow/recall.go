package flow

import "cmp"

// takeRecall takes blocks whose hashes have come, to try those on the staged and
// the old files. The window lends the memory.
func (f *Flow) takeRecall(r *request) (requests int) {
	var waiting int64
	r.bufs = r.bufs[:0]
	f.eachBranch(func(b *branch) {
		waiting += b.recall.CountShared(b.inSums)
		if position, ok := b.recall.FirstShared(b.inSums); ok && len(r.bufs) == 0 {
			if buf := b.claimToRecall(position); buf != nil {
				r.begin(buf)
			}
		}
	})
	if len(r.bufs) == 0 {
		return 0
	}
	f.extend(r, f.requestBlocks(), (*branch).claimToRecall)
	return max(1, int(waiting)/len(r.bufs))
}

func (b *branch) claimToRecall(position int64) *buffer {
	hash, known := b.sums[position]
	if !known || !b.recall.Has(position) || b.recalling.Count() >= int64(max(1, b.flow.capacity()*2/3)) {
		return nil
	}
	buf := b.takeBuffer()
	if b.recallWaits = buf == nil; buf == nil {
		return nil
	}
	buf.position, buf.hash = position, hash
	b.recall.Remove(position, position+1)
	b.recalling.Add(position, position+1)
	b.tidySum(position)
	return buf
}

// recall has those blocks fetched that match neither.
func (f *Flow) recall(r *request) (bytes int, err error) {
	for _, buf := range r.bufs {
		buf.branch.mu.Lock()
		err = cmp.Or(err, buf.branch.blameIfForged(buf.position, buf.hash))
		buf.branch.mu.Unlock()
	}
	first := r.first()
	data, bytes := r.blocks()
	if err == nil {
		err = f.currentStage().RecallBlocks(first, data, f.recalls, func(block int64, data []byte) bool { return f.timedHash(data) == r.bufs[block-first].hash })
	}
	for i, buf := range r.bufs {
		if b := buf.branch; err == nil && len(data[i]) > 0 {
			err = b.kept(buf.position, record{buf.hash, len(data[i]), f.Open.Self})
		} else if err == nil {
			b.mustFetch(buf.position)
		}
		buf.branch.release(buf)
	}
	return bytes, err
}

func (b *branch) mustFetch(position int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.recalling.Remove(position, position+1)
	if b.lacking.Has(position) {
		b.fetch.Add(position, position+1)
		b.toPick.Fire()
		b.flow.toWrite.Fire()
	}
}
