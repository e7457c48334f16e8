package flow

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
func (b *branch) takeBuffer() (buf *buffer) {
	f := b.flow
	if b.buffers < guaranteed || b.buffers < f.capacity() && f.Host.Budget.borrow(f.pool.cost) {
		b.buffers++
		buf = f.pool.get()
	} else if buf = b.evict(false); buf == nil {
		if buf = b.evict(true); buf == nil {
			return nil
		}
	}
	buf.branch, buf.users, buf.position = b, 1, -1
	buf.data, buf.packed = buf.data[:f.Header.BlockSize], buf.packed[:0]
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

// tidy recycles the buffer if nothing needs it. A node that stores nothing
// keeps spare blocks while there is room, for a child that starts late.
func (b *branch) tidy(buf *buffer) {
	if buf.users > 0 {
		return
	}
	if b.window[buf.position] != buf {
		b.recycle(buf)
	} else if b.storing || b.flow.Source != nil {
		// Children that have just been told of a block are about to ask for it.
		if b.listeners == 0 || b.flow.Source != nil {
			b.dropIfUnwanted(buf)
		} else if len(b.window) > b.flow.window/4 {
			b.dropOldest()
		}
	}
	b.offerRoom()
}

func (b *branch) dropIfUnwanted(buf *buffer) bool {
	if wanted, _ := b.wanted(buf.position); wanted || buf.users > 0 {
		return false
	}
	b.leaveWindow(buf)
	b.recycle(buf)
	return true
}

func (b *branch) dropOldest() {
	for position := range b.inWindow.All() {
		if b.dropIfUnwanted(b.window[position]) {
			return
		}
	}
}

func (b *branch) offerRoom() {
	if b.waiting > 0 {
		b.room.Fire()
	}
	if b.full {
		b.full = false
		b.flow.toRead.Fire()
	}
	if b.recallWaits {
		b.recallWaits = false
		b.flow.toRecall.Fire()
	}
}

func (b *branch) recycle(buf *buffer) {
	if b.buffers > guaranteed {
		b.flow.Host.Budget.repay(b.flow.pool.cost)
	}
	b.buffers--
	buf.branch = nil
	b.flow.pool.Put(buf)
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
