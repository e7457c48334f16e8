package transport

import (
	"errors"
	"net"
	"sync"
	"syscall"
)

// gatherSize is how much ciphertext goes into one system call: enough to make
// the call cheap, little enough to stay in the processor's cache.
const gatherSize = 256 << 10

var gatherPool = sync.Pool{New: func() any {
	buf := make([]byte, 0, gatherSize+32<<10)
	return &buf
}}

// socket lies beneath crypto/tls, which would otherwise make one system call
// for each 16 KiB record.
type socket struct {
	*net.TCPConn
	// These are set once the connection carries blocks.
	reader *batchReader
	raw    syscall.RawConn
	push   func(fd uintptr) bool
	unsent []byte // under mu
	failed error

	// Only the holder of Conn.writing uses these.
	parts  [][]byte
	vector net.Buffers

	mu       sync.Mutex // TLS may also write while it reads
	gathered *[]byte
}

func (s *socket) startBulk(plain bool) error {
	raw, err := s.SyscallConn()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.raw, s.reader = raw, newBatchReader(raw, plain)
	s.push = func(fd uintptr) bool {
		for s.failed = nil; len(s.unsent) > 0 && s.failed == nil; {
			var n int
			n, s.failed = writeNow(fd, s.unsent)
			s.unsent = s.unsent[max(n, 0):]
		}
		return !errors.Is(s.failed, syscall.EAGAIN)
	}
	return nil
}

// send writes all of p. The caller holds mu.
func (s *socket) send(p []byte) error {
	if s.raw == nil {
		_, err := s.TCPConn.Write(p)
		return err
	}
	s.unsent = p
	if err := s.raw.Write(s.push); err != nil {
		return err
	}
	return s.failed
}

func (s *socket) Read(p []byte) (int, error) {
	if s.reader != nil {
		return s.reader.Read(p)
	}
	return s.TCPConn.Read(p)
}

func (s *socket) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.gathered == nil {
		if err := s.send(p); err != nil {
			return 0, err
		}
		return len(p), nil
	}
	*s.gathered = append(*s.gathered, p...)
	if len(*s.gathered) < gatherSize {
		return len(p), nil
	}
	return len(p), s.flush()
}

func (s *socket) flush() error {
	if len(*s.gathered) == 0 {
		return nil
	}
	err := s.send(*s.gathered)
	*s.gathered = (*s.gathered)[:0]
	return err
}

// writeThrough writes the parts to stream, which is TLS over s, or s itself.
func (s *socket) writeThrough(stream net.Conn, parts [][]byte) error {
	if stream == net.Conn(s) {
		s.parts = append(s.parts[:0], parts...)
		s.vector = s.parts
		_, err := s.vector.WriteTo(s.TCPConn)
		return err
	}
	buf := gatherPool.Get().(*[]byte)
	*buf = (*buf)[:0]
	s.mu.Lock()
	s.gathered = buf
	s.mu.Unlock()

	err := writeAll(stream, parts)

	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		err = s.flush()
	}
	s.gathered = nil
	gatherPool.Put(buf)
	return err
}

// control runs use on conn's descriptor, unless it is closed.
func control(conn *net.TCPConn, use func(fd int)) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { use(int(fd)) })
	}
}
