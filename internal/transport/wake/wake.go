// Package wake lets a goroutine wait for another or for a time, and no longer
// than its context lasts.
package wake

import (
	"context"
	"time"
)

// Signal wakes one goroutine. Firing it twice is the same as once, and a nil
// Signal never fires.
type Signal chan struct{}

// NewSignal returns one that has not fired.
func NewSignal() Signal { return make(Signal, 1) }

// Fire never blocks.
func (s Signal) Fire() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Wait returns when the signal has fired, or with the context's error.
func (s Signal) Wait(ctx context.Context) error {
	select {
	case <-s:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// After sleeps, and reports whether the context outlasted the time.
func After(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
