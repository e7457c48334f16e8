package flow

import (
	"errors"

	"github.com/treecast/treecast/internal/dataset/pack"
	"github.com/treecast/treecast/internal/transport/wire"
)

var errAltered = errors.New("the stored block no longer matches its hash")

// load reads held blocks into the window: the manifest's, the source's or staging's.
// One that can no longer be read is asked of a supplier, like any that is not held.
func (f *Flow) load(r *request) (bytes int, _ error) {
	first := r.first()
	var err error
	switch {
	case first < 0:
		f.loadManifest(r.bufs[0])
	case f.Source != nil:
		err = f.readSource(r)
	default:
		err = f.readStaging(r)
	}
	for _, buf := range r.bufs {
		failed := err
		switch b := buf.branch; {
		case failed != nil:
		case f.Source != nil:
			failed = b.noteSourceBlock(buf)
		case first >= 0:
			failed = f.checkStoredBlock(buf)
		}
		if failed == nil && first >= 0 && f.Open.Tuning.Compress && !r.hashOnly {
			f.compress(buf)
		}
		bytes += len(buf.data)
		buf.branch.loaded(buf, failed == nil, r.hashOnly)
	}
	return bytes, nil
}

func (b *branch) loaded(buf *buffer, ok, hashOnly bool) {
	position := buf.position
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reading.Remove(position, position+1)
	switch {
	case !ok:
		b.held.Remove(position, position+1)
		b.toPick.Fire()
		b.announce()
	case hashOnly && b.flow.Open.Tuning.Compress: // it has not been packed
	case b.held.Has(position): // it may have come into doubt meanwhile
		if b.publish(buf); !hashOnly {
			b.ahead.Add(position, position+1)
		}
	}
	if b.window[position] != buf {
		b.wakeChildren(position)
	}
	if b.unhashed.Has(position) {
		if b.unhashed.Remove(position, position+1); len(b.unhashed) == 0 || !ok {
			b.hashed.Fire()
		}
	}
	buf.users--
	b.tidy(buf)
}

func (f *Flow) loadManifest(buf *buffer) {
	f.mu.Lock()
	defer f.mu.Unlock()
	buf.data = buf.data[:copy(buf.data, f.manifest[buf.position*int64(f.Header.BlockSize):])]
	buf.hash = f.Header.Manifest[buf.position]
}

func (f *Flow) readSource(r *request) error {
	data, _ := r.blocks()
	f.disk.start()
	err := f.Source.ReadBlocks(r.first(), data, f.reads)
	f.disk.stop()
	if err != nil && f.fetched && f.ctx.Err() == nil {
		f.Failed(err)
	}
	for i, buf := range r.bufs {
		buf.data = data[i]
	}
	return err
}

func (b *branch) noteSourceBlock(buf *buffer) error {
	f := b.flow
	buf.hash = f.timedHash(buf.data)
	b.mu.Lock()
	if before, ok := b.noted(buf.position); ok && before.hash != buf.hash {
		f.Source.Changed(b.block(buf.position))
	}
	err := b.note(buf.position, record{buf.hash, len(buf.data), f.Open.Self})
	b.mu.Unlock()
	if err != nil {
		f.Failed(err)
	}
	return err
}

func (f *Flow) readStaging(r *request) error {
	size := int64(f.Header.BlockSize)
	for _, buf := range r.bufs {
		b := buf.branch
		b.mu.Lock()
		kept, ok := b.noted(buf.position)
		owed := b.owed.Has(buf.position)
		b.mu.Unlock()
		switch {
		case ok:
			buf.data, buf.hash = buf.data[:kept.length], kept.hash
		case owed:
			return errAltered
		default:
			buf.data, buf.hash = buf.data[:min(size, f.Header.Size-b.block(buf.position)*size)], wire.Hash{}
		}
	}
	data, _ := r.blocks()
	return f.currentStage().ReadBlocks(r.first(), data, f.reads)
}

func (f *Flow) checkStoredBlock(buf *buffer) error {
	switch {
	case buf.hash == wire.Hash{}:
		// Its files only looked like the source's. The digest of whoever receives it will tell.
		buf.hash = f.timedHash(buf.data)
		f.shared.Store(true)
	case f.timedHash(buf.data) != buf.hash:
		return errAltered
	}
	return nil
}

func (f *Flow) compress(buf *buffer) {
	f.computing.start()
	defer f.computing.stop()
	// What barely shrinks is not worth every node's unpacking.
	if buf.packed = pack.Append(buf.packed[:0], buf.data); len(buf.packed) > len(buf.data)-len(buf.data)/32-1 {
		buf.packed = buf.packed[:0]
	}
}

func (f *Flow) timedHash(data []byte) wire.Hash {
	f.computing.start()
	defer f.computing.stop()
	return hashOf(data)
}
