package source

import (
	"bytes"
	"errors"
	"hash"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// maxEarly bounds the bytes that wait for those before them to be hashed.
const maxEarly = 24 << 20

var errWrongChecksum = errors.New("its bytes do not have the hash that the server lists")

// checksums checks files against the hashes that their server lists. Such a hash
// takes a file in order, and reads end in any order. What comes early waits; what
// finds no room to wait is fetched again by Verify, before any digest covers it.
type checksums struct {
	early atomic.Int64

	mu      sync.Mutex
	running map[int32]*runningSum
	checked spans.Set // entries
}

type runningSum struct {
	want []byte
	size int64

	mu      sync.Mutex
	moved   sync.Cond
	hash    hash.Hash
	next    int64
	early   map[int64][]byte // by offset
	reading []spans.Span
}

// begin notes a read, and returns nil if it needs no hashing, as when only a part of the file is sent.
func (c *checksums) begin(extent dataset.Extent, want *Checksum, sent int64) *runningSum {
	if want == nil || sent != want.Size {
		return nil
	}
	c.mu.Lock()
	s := c.running[extent.Entry]
	if s == nil && !c.checked.Has(int64(extent.Entry)) {
		s = &runningSum{want: want.Sum, size: sent, hash: want.New(), early: map[int64][]byte{}}
		s.moved.L = &s.mu
		c.running[extent.Entry] = s
	}
	c.mu.Unlock()
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.reading = append(s.reading, spanOf(extent))
	}
	return s
}

func spanOf(extent dataset.Extent) spans.Span {
	return spans.Span{Lo: extent.Offset, Hi: extent.Offset + extent.Length()}
}

// end takes the bytes of a read. It returns the read's error, or that of the whole file.
func (c *checksums) end(s *runningSum, extent dataset.Extent, err error) error {
	if s == nil {
		return err
	}
	span := spanOf(extent)
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.moved.Broadcast()
	before := s.next
	if err == nil {
		c.take(s, extent)
	}
	at := slices.Index(s.reading, span)
	if s.reading = slices.Delete(s.reading, at, at+1); err != nil {
		c.dropEarly(s)
	}
	if before == s.size || s.next < s.size {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.running, extent.Entry)
	c.checked.Add(int64(extent.Entry), int64(extent.Entry)+1)
	if !bytes.Equal(s.hash.Sum(nil), s.want) {
		return errWrongChecksum
	}
	return nil
}

func (c *checksums) take(s *runningSum, extent dataset.Extent) {
	offset, length := extent.Offset, extent.Length()
	for offset > s.next && c.early.Load()+length > maxEarly {
		if !slices.ContainsFunc(s.reading, func(other spans.Span) bool { return other.Lo <= s.next && s.next < other.Hi }) {
			c.dropEarly(s)
			return
		}
		s.moved.Wait()
	}
	if offset > s.next {
		c.early.Add(length - int64(len(s.early[offset])))
		s.early[offset] = slices.Concat(extent.Parts...)
		return
	}
	for _, part := range extent.Parts {
		s.write(offset, part)
		offset += int64(len(part))
	}
	for _, offset := range slices.Sorted(maps.Keys(s.early)) {
		if data := s.early[offset]; offset <= s.next {
			s.write(offset, data)
			c.early.Add(-int64(len(data)))
			delete(s.early, offset)
		}
	}
}

// write skips what has been hashed. Should that differ now, the block's own hash tells.
func (s *runningSum) write(offset int64, data []byte) {
	data = data[min(s.next-offset, int64(len(data))):]
	_, _ = s.hash.Write(data)
	s.next += int64(len(data))
}

func (c *checksums) dropEarly(s *runningSum) {
	for _, data := range s.early {
		c.early.Add(-int64(len(data)))
	}
	clear(s.early)
}

// unfinished returns, for each file that is hashed in part, how far.
func (c *checksums) unfinished() map[int32]int64 {
	c.mu.Lock()
	running := maps.Clone(c.running)
	c.mu.Unlock()
	hashed := make(map[int32]int64, len(running))
	for entry, s := range running {
		s.mu.Lock()
		hashed[entry] = s.next
		s.mu.Unlock()
	}
	return hashed
}
