package flow

import "slices"

// wanted reports whether anyone has yet to take the block, and pinned whether
// they could not get it again if it left the window, or are just about to take it.
func (b *branch) wanted(position int64) (wanted, pinned bool) {
	if b.fetch.Has(position) {
		return true, true
	}
	for _, c := range b.children {
		if c.awaited == position {
			return true, true
		}
		wanted = wanted || c.blocks.Has(position)
	}
	wanted = wanted || b.dealer.Awaits(position)
	return wanted, wanted && !b.held.Has(position)
}

// takeBuffer returns a buffer with one user, or nil if the window is full.
func (b *branch) takeBuffer() *buffer {
	if buf := b.takeSpareBuffer(); buf != nil {
		return buf
	}
	return b.lend(b.evict(true))
}

// takeSpareBuffer is takeBuffer that leaves alone what has been read ahead.
func (b *branch) takeSpareBuffer() *buffer {
	f := b.flow
	if b.buffers < guaranteed || b.buffers < f.capacity() && f.Host.Budget.borrow(f.bufferCost) {
		b.buffers++
		return b.lend(f.pool.get())
	}
	return b.lend(b.evict(false))
}

func (b *branch) lend(buf *buffer) *buffer {
	if buf != nil {
		buf.branch, buf.users, buf.position, buf.lingers = b, 1, -1, false
		buf.data, buf.packed = buf.data[:b.flow.Header.BlockSize], buf.packed[:0]
	}
	return buf
}

// evict takes the lowest block that can be spared, among those that were read ahead or those that were not.
func (b *branch) evict(ahead bool) *buffer {
	for position := range b.inWindow.All() {
		if buf := b.window[position]; buf.users == 0 && b.ahead.Has(position) == ahead {
			if _, pinned := b.wanted(position); !pinned {
				b.leaveWindow(buf)
				return buf
			}
		}
	}
	return nil
}

func (b *branch) leaveWindow(buf *buffer) {
	delete(b.window, buf.position)
	b.inWindow.Remove(buf.position, buf.position+1)
	b.ahead.Remove(buf.position, buf.position+1)
}

// publish puts a checked block in the window and wakes whoever wants it.
func (b *branch) publish(buf *buffer) {
	if b.window[buf.position] != nil {
		return
	}
	b.window[buf.position] = buf
	b.inWindow.Add(buf.position, buf.position+1)
	if b.fetch.Has(buf.position) && (!b.flow.batching.Load() || b.batchIsDue()) {
		b.flow.toWrite.Fire()
	}
	b.wakeChildren(buf.position)
}

// release ends one use of a buffer.
func (b *branch) release(buf *buffer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	buf.users--
	b.tidy(buf)
}

// tidy recycles the buffer if nothing needs it. A node that has no disk to
// read from keeps spare blocks while there is room, for a child that asks late.
func (b *branch) tidy(buf *buffer) {
	if buf.users > 0 {
		return
	}
	if b.window[buf.position] != buf {
		b.recycle(buf)
	} else if b.storing || b.flow.Source != nil && !b.flow.fetched {
		if b.listeners == 0 || b.flow.Source != nil {
			b.dropIfUnwanted(buf)
		} else {
			b.linger(buf)
		}
	}
	b.offerRoom()
}

func (b *branch) dropIfUnwanted(buf *buffer) {
	if wanted, _ := b.wanted(buf.position); wanted || buf.users > 0 {
		return
	}
	b.leaveWindow(buf)
	b.recycle(buf)
}

// linger keeps a block for a while, since children that have just been told of it
// are about to ask. It takes the place of the one that has lingered longest.
func (b *branch) linger(buf *buffer) {
	if buf.lingers {
		return
	}
	if b.lingering == nil {
		b.lingering = slices.Repeat([]int64{-1}, max(1, b.flow.window/3))
	}
	b.nextLingering = (b.nextLingering + 1) % len(b.lingering)
	if oldest := b.window[b.lingering[b.nextLingering]]; oldest != nil && oldest.lingers {
		oldest.lingers = false
		b.dropIfUnwanted(oldest)
	}
	b.lingering[b.nextLingering], buf.lingers = buf.position, true
}

func (b *branch) offerRoom() {
	if b.waiting > 0 {
		b.room.Fire()
	}
	if b.full || b.noSpare {
		b.full, b.noSpare = false, false
		b.flow.toRead.Fire()
	}
	if b.recallWaits {
		b.recallWaits = false
		b.flow.toRecall.Fire()
	}
}

func (b *branch) recycle(buf *buffer) {
	if b.buffers > guaranteed {
		b.flow.Host.Budget.repay(b.flow.bufferCost)
	}
	b.buffers--
	buf.branch = nil
	b.flow.pool.put(buf)
}

// empty gives back the buffers once nothing uses the branch any more.
func (b *branch) empty() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, buf := range b.window {
		b.leaveWindow(buf)
		b.recycle(buf)
	}
}
