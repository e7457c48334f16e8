package spool

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

var (
	// ErrNotKept refuses a restart from bytes that the spool does not hold.
	ErrNotKept = errors.New("the gateway does not hold what the restart builds on; send the file from its start")

	errRestarted = errors.New("the upload was restarted in another session")
)

// Request is an upload as the client asks for it.
type Request struct {
	// Key is the same for one user's uploads to one place.
	Key string
	// Extent has ESTO's offset, and ALLO's size or UnknownSize.
	Extent
	// Restart is what REST says has arrived, counted from that offset.
	Restart spans.Set
}

// start is where in the file the first new byte belongs.
func (q Request) start() int64 { return q.Offset + leading(q.Restart) }

// leading returns how many bytes there are before the first gap.
func leading(set spans.Set) int64 {
	if len(set) == 0 || set[0].Lo > 0 {
		return 0
	}
	return set[0].Hi
}

// fits reports whether the size announced is that upload's, or what it has left.
func (q Request) fits(r record) bool {
	return q.Size == UnknownSize || r.Size == UnknownSize || q.start()+q.Size == r.Offset+r.Size ||
		len(q.Restart) > 0 && (q.Size == r.Size || q.Size+q.Restart.Count() == r.Size)
}

// Begin starts an upload, or goes on with an interrupted one. Clients ask for
// that with REST, or with an ESTO of the rest. They may count bytes as sent that
// never arrived, so an ESTO that ends where that upload would is never taken for a patch.
func (s *Spool) Begin(ctx context.Context, q Request) (*Upload, error) {
	unfit := false
	for _, stem := range s.stems(recordSuffix) {
		if !strings.HasPrefix(stem, s.stem(q.Key)) {
			continue
		}
		r, ok := readRecord(stem)
		restarts := ok && len(q.Restart) > 0 && r.Offset <= q.start()
		follows := ok && r.Offset < q.start() && (q.start() <= r.Offset+r.Reach || q.Size != UnknownSize && r.Size != UnknownSize)
		if (restarts || follows) && q.fits(r) {
			return s.resume(ctx, stem, q)
		}
		unfit = unfit || restarts && r.Offset >= q.Offset
	}
	if unfit || q.Restart.Count() > leading(q.Restart) {
		return nil, ErrNotKept
	}
	return s.startAfresh(ctx, q)
}

// startAfresh takes a restart that no upload explains as a patch of the file on the node.
func (s *Spool) startAfresh(ctx context.Context, q Request) (*Upload, error) {
	extent := Extent{q.Patch || len(q.Restart) > 0, q.start(), q.Size}
	stem := s.stem(q.Key)
	if extent.Patch {
		stem += "-" + strconv.FormatInt(extent.Offset, 10)
	}
	u, err := s.open(ctx, stem)
	if err != nil {
		return nil, err
	}
	u.Extent, u.shift = extent, q.Offset-extent.Offset
	if err = withdraw(stem); err == nil {
		err = errors.Join(u.file.Truncate(0), record{Extent: extent}.write(stem, atomicfile.ReplaceUnsynced))
	}
	if err != nil {
		u.Keep()
		return nil, err
	}
	if u.Size != UnknownSize && !u.grow(u.Size) {
		u.window, u.room = true, windowSize
	}
	return u, nil
}

func (s *Spool) resume(ctx context.Context, stem string, q Request) (*Upload, error) {
	s.mu.Lock()
	if earlier := s.active[stem]; earlier != nil {
		_ = earlier.fail(errRestarted) // its client is gone, though its connections may not show that yet
	}
	s.mu.Unlock()
	u, err := s.open(ctx, stem)
	if err != nil {
		return nil, err
	}
	r, ok := readRecord(stem)
	u.Extent, u.shift = r.Extent, q.Offset-r.Offset
	u.written = shifted(q.Restart, u.shift).Union(spans.Of(0, u.shift))
	u.claimed = slices.Clone(u.written)
	info, err := u.file.Stat()
	if !ok || err != nil || !r.Kept.Valid(info.Size()) || len(u.written.Minus(r.Kept)) > 0 {
		u.Keep()
		return nil, ErrNotKept
	}
	u.room = info.Size()
	return u, nil
}

func (s *Spool) open(ctx context.Context, stem string) (*Upload, error) {
	file, err := lock(ctx, stem+dataSuffix)
	if err != nil {
		return nil, err
	}
	u := &Upload{spool: s, stem: stem, file: file, readable: wake.NewSignal(), moved: make(chan struct{})}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.active[stem] = u
	return u, nil
}
