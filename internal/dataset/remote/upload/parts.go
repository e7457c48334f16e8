package upload

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	usualPart = 8 << 20
	maxParts  = 10_000
	// A stream's parts double in size after each partsOfOneSize, which lets it reach 8 TiB.
	partsOfOneSize = 1000
	// A part counts as leastCharge at least, which bounds the requests in flight.
	leastCharge = partMemory / iodepth.Most
	// heldCost is what keeping a small file takes beside its bytes.
	heldCost = 256
)

// part is the next bytes of the file that is being filled.
type part struct {
	data   []byte
	size   int
	charge int64
}

var usualParts = sync.Pool{New: func() any { return new([usualPart]byte) }}

func (s *stage) partSize(f *file) int64 {
	if s.endless {
		return usualPart << (f.parts / partsOfOneSize)
	}
	return min(max(usualPart, (f.size+maxParts-1)/maxParts), f.size-f.taken)
}

// take is given the dataset's bytes in order.
func (s *stage) take(piece dataset.Piece, data []byte) error {
	if err := s.finishBefore(piece.Entry); err != nil || s.filling == len(s.files) || s.files[s.filling].entry != piece.Entry {
		return err
	}
	err := store.WriteZeros(s, piece.Offset-s.files[s.filling].taken)
	if err == nil {
		_, err = s.Write(data)
	}
	return err
}

// finishBefore sends what is left of the earlier files: a hole at the end, or an empty file.
func (s *stage) finishBefore(entry int32) error {
	for ; s.filling < len(s.files) && s.files[s.filling].entry < entry; s.filling++ {
		f := s.files[s.filling]
		err := store.WriteZeros(s, f.size-f.taken)
		if err == nil && f.parts == 0 {
			err = s.beginPart(f)
		}
		if err != nil {
			return err
		}
		if s.part != nil {
			s.endPart(f)
		}
	}
	return nil
}

// Write adds to the file that is being filled. It waits while the memory for parts is in use.
func (s *stage) Write(data []byte) (int, error) {
	f := s.files[s.filling]
	for rest := data; len(rest) > 0; {
		if s.part == nil {
			if err := s.beginPart(f); err != nil {
				return 0, err
			}
		}
		p := s.part
		n := min(len(rest), p.size-len(p.data))
		if p.data, rest, f.taken = append(p.data, rest[:n]...), rest[n:], f.taken+int64(n); len(p.data) == p.size {
			s.endPart(f)
		}
	}
	return len(data), nil
}

func (s *stage) beginPart(f *file) error {
	size := s.partSize(f)
	p := &part{size: int(size), charge: min(max(size, leastCharge), partMemory/2)}
	if s.target.Memory.parts.Acquire(s.failed, p.charge) != nil {
		return context.Cause(s.failed)
	}
	if size == usualPart {
		p.data = usualParts.Get().(*[usualPart]byte)[:0]
	} else {
		p.data = make([]byte, 0, size)
	}
	s.part, f.parts = p, f.parts+1
	return nil
}

func (s *stage) release(p *part) {
	if cap(p.data) == usualPart {
		usualParts.Put((*[usualPart]byte)(p.data[:usualPart]))
	}
	s.target.Memory.parts.Release(p.charge)
}

func (s *stage) endPart(f *file) {
	p, number := s.part, f.parts
	whole := number == 1 && f.taken == f.size
	// One request writes a small file, and three would stage it.
	cost := int64(len(p.data) + heldCost)
	holds := whole && s.target.Memory.held.TryAcquire(cost)
	if s.part = nil; holds {
		s.heldSize += cost
	}
	s.sending.Go(func() error {
		defer s.release(p)
		if holds {
			f.held = new(bucket.NewBody(slices.Clone(p.data)))
		}
		body := f.held
		if !holds {
			body = new(bucket.NewBody(p.data))
		}
		for _, o := range f.objects {
			if whole && (o.oldTag == body.Tag() || o.oldTag == body.MultipartTag()) {
				o.same = true
			} else if !holds {
				if err := s.putPart(o, number, *body); err != nil {
					return s.fault("upload", o.key, err)
				}
			}
		}
		return nil
	})
}

func (s *stage) putPart(o *object, number int32, body bucket.Body) (err error) {
	if o.begin.Do(func() { o.err = s.beginUpload(o) }); o.err != nil {
		return o.err
	}
	tag := o.kept[number]
	if tag != body.Tag() {
		if tag, err = s.bucket.PutPart(s.failed, *o.upload, number, body); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	o.tags = append(o.tags, make([]string, max(0, int(number)-len(o.tags)))...)
	o.tags[number-1] = tag
	return nil
}

// beginGrace lets an interrupted request say which upload it has begun.
const beginGrace = 2 * time.Second

// beginUpload takes up an earlier run's if it can. A part of that counts only if it has the sum of the new one.
func (s *stage) beginUpload(o *object) error {
	if earlier, ok := s.journal.find(o.key, o.fileTime); ok {
		var err error
		if o.kept, err = s.bucket.Parts(s.failed, earlier); err == nil {
			o.upload = &earlier
			return nil
		}
	}
	if s.failed.Err() != nil {
		return context.Cause(s.failed)
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(s.failed))
	defer cancel()
	defer context.AfterFunc(s.failed, func() { time.AfterFunc(beginGrace, cancel) })()
	upload, err := s.bucket.Begin(ctx, o.key, o.fileTime)
	if err == nil {
		o.upload = &upload
		s.journal.add(upload)
	}
	return err
}

// Settle implements store.Stage.
func (s *stage) Settle(_ context.Context, size int64, _ store.Matcher) (spans.Set, error) {
	if s.endless && len(s.files) > 0 {
		if s.files[0].size = size; s.files[0].taken != size {
			return nil, wire.Faultf(wire.Protocol, "the stream has %d bytes, and %d arrived", size, s.files[0].taken)
		}
	}
	err := s.finishBefore(int32(len(s.list.Entries)))
	return nil, cmp.Or(s.sending.Wait(), err)
}
