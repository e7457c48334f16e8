package store

import (
	"encoding/binary"
	"errors"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// intruders has the kernel report other processes that write to staged files.
type intruders struct {
	mu      sync.Mutex
	group   int // of fanotify; zero until a file is watched
	err     error
	watched int
	found   bool
}

// drainEvery keeps this process's own events, one for each file, from filling the queue.
const drainEvery = 1024

func (w *intruders) watch(file *os.File) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.group == 0 && w.err == nil {
		// Linux 5.13 allows this much to every user.
		w.group, w.err = unix.FanotifyInit(unix.FAN_CLASS_NOTIF|unix.FAN_REPORT_FID|unix.FAN_CLOEXEC|unix.FAN_NONBLOCK, unix.O_RDONLY)
	}
	if w.err != nil {
		return w.err
	}
	if w.watched++; w.watched%drainEvery == 0 {
		w.drain()
	}
	// A write through a mapping shows only as a close.
	return unix.FanotifyMark(w.group, unix.FAN_MARK_ADD, unix.FAN_MODIFY|unix.FAN_CLOSE_WRITE, int(file.Fd()), "")
}

// seen reports whether there has been one, or whether events were lost.
func (w *intruders) seen() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.group > 0 {
		w.drain()
	}
	return w.found
}

func (w *intruders) drain() {
	const maskAt, pidAt = 8, 20
	buf, self := make([]byte, 16<<10), uint32(os.Getpid())
	for {
		n, err := unix.Read(w.group, buf)
		if err != nil && !errors.Is(err, unix.EINTR) {
			w.found = w.found || !errors.Is(err, unix.EAGAIN)
			return
		}
		for events := buf[:max(n, 0)]; len(events) > 0; events = events[binary.NativeEndian.Uint32(events):] {
			w.found = w.found || binary.NativeEndian.Uint64(events[maskAt:])&unix.FAN_Q_OVERFLOW != 0 || binary.NativeEndian.Uint32(events[pidAt:]) != self
		}
	}
}

// close takes the kernel some milliseconds, so no verdict should wait for it.
func (w *intruders) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.group > 0 {
		_ = unix.Close(w.group)
	}
	w.group, w.err = -1, os.ErrClosed
}
