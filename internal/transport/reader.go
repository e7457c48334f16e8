package transport

import (
	"errors"
	"io"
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

	into   []byte
	buf    *[]byte
	unread []byte
	err    error
}

func newBatchReader(raw syscall.RawConn, direct bool) *batchReader {
	r := &batchReader{raw: raw, direct: direct}
	r.fill = func(fd uintptr) bool {
		if !r.direct {
			r.buf = gatherPool.Get().(*[]byte)
			r.into = (*r.buf)[:gatherSize]
		}
		n, err := readNow(fd, r.into)
		if r.unread, r.err = r.into[:max(n, 0)], err; n > 0 {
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
		r.into = nil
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
	if n = len(r.unread); !r.direct {
		n = copy(p, r.unread)
	}
	if r.unread = r.unread[n:]; len(r.unread) == 0 {
		r.release()
	}
	return n, nil
}
