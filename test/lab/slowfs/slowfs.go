//go:build linux

// Package slowfs mounts a mirror of a folder that behaves like storage that takes
// its time: a file server at a distance, or a disk that has to seek.
package slowfs

import (
	"sync"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// Behaviour says how the storage answers.
type Behaviour struct {
	// Latency is added to every request. Any number may wait at once.
	Latency time.Duration
	// Rate, if set, makes reads and writes take turns at that many bytes a second.
	// Seek is then added to each that does not follow the last.
	Rate float64
	Seek time.Duration
	// Damage may alter what is about to be written at that offset.
	Damage func(offset int64, data []byte)
}

// Counts is what the storage has been asked.
type Counts struct {
	Reads, Writes, Seeks int
	BytesRead            int64
	// Deepest is the most requests that waited at once.
	Deepest int
}

// Mount is a mounted mirror. File data bypasses the page cache.
type Mount struct {
	fuse.RawFileSystem
	at        string
	behaviour Behaviour
	server    *fuse.Server

	mu      sync.Mutex
	counts  Counts
	waiting int

	arm  sync.Mutex
	next [2]uint64 // the file and offset that need no seek
}

// New shows backing at the mount point, until Close.
func New(backing, at string, behaviour Behaviour) (*Mount, error) {
	root, err := fs.NewLoopbackRoot(backing)
	if err != nil {
		return nil, err
	}
	cached := time.Minute
	options := &fs.Options{EntryTimeout: &cached, AttrTimeout: &cached}
	options.DirectMountStrict, options.AllowOther = true, true
	options.MaxWrite, options.MaxBackground = 1<<20, 256
	options.DisableXAttrs, options.DisableSplice, options.DisabledCapabilities = true, true, fuse.CAP_PASSTHROUGH
	m := &Mount{RawFileSystem: fs.NewNodeFS(root, options), at: at, behaviour: behaviour}
	if m.server, err = fuse.NewServer(m, at, &options.MountOptions); err != nil {
		return nil, err
	}
	go m.server.Serve() // Close waits for it
	return m, m.server.WaitMount()
}

// Close unmounts by force, since every program started meanwhile has a copy of the mount.
func (m *Mount) Close() error {
	err := unix.Unmount(m.at, unix.MNT_FORCE|unix.MNT_DETACH)
	if err == nil {
		m.server.Wait()
	}
	return err
}

// Counts returns the counts since the last call.
func (m *Mount) Counts() (counts Counts) {
	m.count(func(c *Counts) { counts, *c = *c, Counts{} })
	return counts
}

func (m *Mount) count(change func(*Counts)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.counts)
}

// wait lets the latency pass, and returns the file system that then answers.
func (m *Mount) wait() fuse.RawFileSystem {
	m.count(func(c *Counts) { m.waiting++; c.Deepest = max(c.Deepest, m.waiting) })
	time.Sleep(m.behaviour.Latency)
	m.count(func(*Counts) { m.waiting-- })
	return m.RawFileSystem
}

func (m *Mount) transfer(file, offset uint64, size uint32) {
	if m.behaviour.Rate == 0 {
		return
	}
	m.arm.Lock()
	defer m.arm.Unlock()
	if m.next != [2]uint64{file, offset} {
		m.count(func(c *Counts) { c.Seeks++ })
		time.Sleep(m.behaviour.Seek)
	}
	time.Sleep(time.Duration(float64(size) / m.behaviour.Rate * float64(time.Second)))
	m.next = [2]uint64{file, offset + uint64(size)}
}
