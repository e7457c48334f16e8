package iodepth

import (
	"context"
	"sync/atomic"
)

// DefaultLimit keeps a node's descriptors well below 1,024.
const DefaultLimit = 128

// Limit bounds the depth of all of a node's transfers together. Each stage has
// one request of its own besides, so that none ever waits on another's storage.
type Limit struct{ depth, helpers atomic.Int32 }

// NewLimit returns one of that depth.
func NewLimit(depth int) *Limit {
	l := &Limit{}
	l.depth.Store(int32(min(depth, 1<<20)))
	return l
}

func (l *Limit) take() bool {
	if l.helpers.Add(1) < l.depth.Load() {
		return true
	}
	l.give()
	return false
}

func (l *Limit) give() { l.helpers.Add(-1) }

type limitKey struct{}

// WithLimit puts all that is done with the context under the limit, unless that is nil.
func WithLimit(ctx context.Context, limit *Limit) context.Context {
	return context.WithValue(ctx, limitKey{}, limit)
}

func limitOf(ctx context.Context) *Limit {
	if limit, _ := ctx.Value(limitKey{}).(*Limit); limit != nil {
		return limit
	}
	return NewLimit(DefaultLimit)
}
