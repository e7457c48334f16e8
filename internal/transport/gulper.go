package transport

import (
	"errors"
	"io"
	"net"
	"syscall"
)

// gulper reads all that a socket holds in one system call. Unlike a
// bufio.Reader it has a buffer only while that holds data, so thousands of
// connections that wait cost no memory.
type gulper struct {
	raw  syscall.RawConn
	gulp func(fd uintptr) bool // made once, so that reading allocates nothing

	buf    *[]byte
	unread []byte
	err    error
}

func newGulper(conn *net.TCPConn) (*gulper, error) {
	raw, err := conn.SyscallConn()
	g := &gulper{raw: raw}
	g.gulp = func(fd uintptr) bool {
		buf := gatherPool.Get().(*[]byte)
		n, err := 0, error(syscall.EINTR)
		for errors.Is(err, syscall.EINTR) {
			n, err = syscall.Read(int(fd), (*buf)[:gatherSize])
		}
		if n > 0 {
			g.buf, g.unread = buf, (*buf)[:n]
			return true
		}
		gatherPool.Put(buf)
		if g.err = err; err == nil {
			g.err = io.EOF
		}
		return !errors.Is(err, syscall.EAGAIN)
	}
	return g, err
}

func (g *gulper) Read(p []byte) (int, error) {
	if g.buf == nil {
		if err := g.raw.Read(g.gulp); err != nil {
			return 0, err
		}
		if g.buf == nil {
			return 0, g.err
		}
	}
	n := copy(p, g.unread)
	if g.unread = g.unread[n:]; len(g.unread) == 0 {
		gatherPool.Put(g.buf)
		g.buf, g.unread = nil, nil
	}
	return n, nil
}
