// Package handles keeps a few files or folders open, so that a dataset of any
// size needs few descriptors and a large file is not opened for each block.
package handles

import (
	"io"
	"slices"
	"sync"
)

// Cache holds open things by manifest entry: those in use, and a few idle ones.
// It is safe for concurrent use, and opens an entry once for all who want it.
type Cache[T io.Closer] struct {
	open     func(entry int32) (T, error)
	capacity int

	mu       sync.Mutex
	held     map[int32]*Handle[T]
	idle     []*Handle[T] // most recently used last
	closeErr error
}

// Handle is an open thing that stays open until Release.
type Handle[T io.Closer] struct {
	Value T

	cache   *Cache[T]
	entry   int32
	users   int
	opening sync.Once
	err     error
}

// New returns a cache that calls open for what it lacks; open may get other entries.
func New[T io.Closer](capacity int, open func(entry int32) (T, error)) *Cache[T] {
	return &Cache[T]{open: open, capacity: capacity, held: map[int32]*Handle[T]{}}
}

// Get returns the entry's handle, opening it if need be.
func (c *Cache[T]) Get(entry int32) (*Handle[T], error) {
	c.mu.Lock()
	h := c.held[entry]
	if h == nil {
		h = &Handle[T]{cache: c, entry: entry}
		c.held[entry] = h
	} else if h.users == 0 {
		at := slices.Index(c.idle, h)
		c.idle = slices.Delete(c.idle, at, at+1)
	}
	h.users++
	c.mu.Unlock()

	h.opening.Do(func() {
		if h.Value, h.err = c.open(entry); h.err != nil {
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.held[entry] == h {
				delete(c.held, entry)
			}
		}
	})
	if h.err != nil {
		return nil, h.err
	}
	return h, nil
}

// Release ends one use of the handle.
func (h *Handle[T]) Release() {
	c := h.cache
	var surplus *Handle[T]
	c.mu.Lock()
	switch h.users--; {
	case h.users > 0:
	case c.held[h.entry] != h:
		surplus = h
	default:
		if c.idle = append(c.idle, h); len(c.idle) > c.capacity {
			surplus = c.idle[0]
			c.idle = slices.Delete(c.idle, 0, 1)
			delete(c.held, surplus.entry)
		}
	}
	c.mu.Unlock()
	if surplus != nil {
		c.close(surplus)
	}
}

// close notes an error, since a network file system may report a failed write only now.
func (c *Cache[T]) close(h *Handle[T]) {
	if err := h.Value.Close(); err != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.closeErr = err
	}
}

// Clear forgets every handle, and reports whether any close has failed so far.
func (c *Cache[T]) Clear() error {
	c.mu.Lock()
	idle := c.idle
	c.idle = nil
	clear(c.held)
	c.mu.Unlock()
	for _, h := range idle {
		c.close(h)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closeErr
}
