package transport

import (
	"errors"
	"io"
	"runtime"
	"sync/atomic"
	"syscall"
)

// batchReader reads all that a socket holds in one system call. Unlike a
// bufio.Reader it has a buffer only while that holds data, so thousands of
// connections that wait cost no memory.
type batchReader struct {
	raw  syscall.RawConn
	fill func(fd uintptr) bool // made once, so that reading allocates nothing
	// direct reads straight into the caller's buffer, which pays where there is no TLS.
	direct bool

	into    []byte
	buf     *[]byte
	counted *atomic.Int64 // its part of batches
	unread  []byte
	err     error
}

// With many busy connections, most would hold a buffer while they wait for a
// processor. Past mostBatches, the data stays in the socket instead.
var (
	mostBatches = 32 * int64(runtime.GOMAXPROCS(0))
	batches     atomic.Int64
)

func newBatchReader(raw syscall.RawConn, direct bool) *batchReader {
	r := &batchReader{raw: raw, direct: direct, counted: new(atomic.Int64)}
	// A connection may end with data unread.
	runtime.AddCleanup(r, func(counted *atomic.Int64) { batches.Add(-counted.Load()) }, r.counted)
	r.fill = func(fd uintptr) bool {
		into := r.into
		if !r.direct && batches.Load() < mostBatches {
			batches.Add(1)
			r.counted.Store(1)
			r.buf = gatherPool.Get().(*[]byte)
			into = (*r.buf)[:gatherSize]
		}
		n, err := readNow(fd, into)
		if r.unread, r.err = into[:max(n, 0)], err; n > 0 {
			return true
		}
		if r.release(); err == nil {
			r.err = io.EOF
		}
		return !errors.Is(err, syscall.EAGAIN)
	}
	return r
}

func (r *batchReader) release() {
	if r.buf != nil {
		gatherPool.Put(r.buf)
		batches.Add(-r.counted.Swap(0))
	}
	r.buf, r.unread = nil, nil
}

func (r *batchReader) Read(p []byte) (n int, err error) {
	if len(p) == 0 {
		return 0, nil
	}
	if len(r.unread) == 0 {
		r.into = p
		if err := r.raw.Read(r.fill); err != nil {
			return 0, err
		}
		if len(r.unread) == 0 {
			return 0, r.err
		}
	}
	if n = len(r.unread); r.buf != nil {
		n = copy(p, r.unread)
	}
	if r.unread = r.unread[n:]; len(r.unread) == 0 {
		r.release()
	}
	return n, nil
}
