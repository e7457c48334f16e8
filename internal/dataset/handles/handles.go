// Package handles keeps a few files or folders open, so that a dataset of any
// size needs few descriptors and a large file is not opened for each block.
package handles

import (
	"io"
	"slices"
	"sync"
)

// Cache holds open things by manifest entry. It is safe for concurrent use.
type Cache[T io.Closer] struct {
	open     func(entry int32) (T, error)
	capacity int

	mu       sync.Mutex
	held     []*Handle[T] // most recently used last
	closeErr error
}

// Handle is an open thing that stays open until Release.
type Handle[T io.Closer] struct {
	Value T

	cache *Cache[T]
	entry int32
	users int // the cache is one, while it lists the handle
}

// New returns a cache that calls open for what it lacks; open may use the cache.
func New[T io.Closer](capacity int, open func(entry int32) (T, error)) *Cache[T] {
	return &Cache[T]{open: open, capacity: capacity}
}

// Get returns the entry's handle, opening it if need be.
func (c *Cache[T]) Get(entry int32) (*Handle[T], error) {
	c.mu.Lock()
	for i, h := range slices.Backward(c.held) {
		if h.entry == entry {
			c.held = append(slices.Delete(c.held, i, i+1), h)
			h.users++
			c.mu.Unlock()
			return h, nil
		}
	}
	c.mu.Unlock()

	value, err := c.open(entry)
	if err != nil {
		return nil, err
	}
	h := &Handle[T]{Value: value, cache: c, entry: entry, users: 2}
	var oldest *Handle[T]
	c.mu.Lock()
	if len(c.held) == c.capacity {
		oldest = c.held[0]
		c.held = slices.Delete(c.held, 0, 1)
	}
	c.held = append(c.held, h)
	c.mu.Unlock()
	if oldest != nil {
		oldest.Release()
	}
	return h, nil
}

// Release ends one use of the handle.
func (h *Handle[T]) Release() {
	c := h.cache
	c.mu.Lock()
	h.users--
	last := h.users == 0
	c.mu.Unlock()
	if !last {
		return
	}
	// A network file system may report a failed write only now.
	if err := h.Value.Close(); err != nil {
		c.mu.Lock()
		c.closeErr = err
		c.mu.Unlock()
	}
}

// Clear forgets every handle, and reports whether any close has failed so far.
func (c *Cache[T]) Clear() error {
	c.mu.Lock()
	held := c.held
	c.held = nil
	c.mu.Unlock()
	for _, h := range held {
		h.Release()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closeErr
}
