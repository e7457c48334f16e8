package iodepth

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
)

// server answers after a time that, under synctest, passes at once.
type server struct {
	mu                     sync.Mutex
	waiting, deepest, done int
}

const latency = 4 * time.Millisecond

func (s *server) request(int) error {
	s.mu.Lock()
	s.waiting++
	s.deepest = max(s.deepest, s.waiting)
	s.mu.Unlock()
	time.Sleep(latency)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting, s.done = s.waiting-1, s.done+1
	return nil
}

func TestEachOverlapsRequestsUpToTheLimit(t *testing.T) {
	for limit, want := range map[int]int{1: 1, 5: 5, DefaultLimit: Most} {
		synctest.Test(t, func(t *testing.T) {
			const requests = 5000
			s, began := &server{}, time.Now()
			err := New(WithLimit(t.Context(), NewLimit(limit))).Each(requests, s.request)
			if ideal := latency * requests / time.Duration(want); err != nil || s.done != requests || s.deepest != want || time.Since(began) > ideal*3/2 {
				t.Errorf("limit %d: %d requests, %d at once, in %v for %v: %v", limit, s.done, s.deepest, time.Since(began), ideal, err)
			}
		})
	}
}

func TestUnevenAnswersDoNotKeepAStageShallow(t *testing.T) {
	const runs, requests = 100, 200
	slow := 0
	for seed := range uint64(runs) {
		synctest.Test(t, func(t *testing.T) {
			random, delays := rand.New(rand.NewPCG(seed, 1)), make([]time.Duration, requests)
			for i := range delays {
				delays[i] = time.Duration(random.ExpFloat64() * float64(latency))
			}
			began := time.Now()
			_ = New(t.Context()).Each(requests, func(i int) error { time.Sleep(delays[i]); return nil })
			if time.Since(began) > requests*latency/4 {
				slow++
			}
		})
	}
	if slow > runs/25 {
		t.Errorf("%d runs of %d had fewer than 4 requests in flight on average", slow, runs)
	}
}

// A folder takes one new name at a time, so only the outer loop gains from depth.
func TestOuterLoopIsSharedOutFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const folders, files = 20, 100
		s, d, began := &server{}, New(t.Context()), time.Now()
		_ = d.Each(folders, func(int) error {
			folder := make(chan struct{}, 1)
			return d.Each(files, func(i int) error {
				folder <- struct{}{}
				defer func() { <-folder }()
				return s.request(i)
			})
		})
		if took := time.Since(began); s.done != folders*files || took > 2*files*latency {
			t.Errorf("%d requests in %v", s.done, took)
		}
	})
}

func TestEachStopsAtAnErrorAndWaitsForTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{}
		err := New(t.Context()).Each(5000, func(i int) error {
			if i == 1000 {
				return fs.ErrInvalid
			}
			return s.request(i)
		})
		if !errors.Is(err, fs.ErrInvalid) || s.waiting != 0 || s.done > 1000+Most {
			t.Errorf("%v, with %d done and %d waiting", err, s.done, s.waiting)
		}
	})
}

func TestServeDoesEachRequestOnceAndEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const bursts, each = 5, 1000
		s, ready, queue := &server{}, wake.NewSignal(), make(chan int, each)
		ctx, cancel := context.WithCancel(t.Context())
		var serving sync.WaitGroup
		var err error
		serving.Go(func() {
			err = Serve(ctx, New(ctx), func(ctx context.Context) { _ = ready.Wait(ctx) }, func(r *int) (waiting int) {
				if waiting = len(queue); waiting > 0 {
					*r = <-queue
				}
				return waiting
			}, func(r *int) (int, error) { return 0, s.request(*r) })
		})
		for range bursts {
			for i := range each {
				queue <- i
			}
			ready.Fire()
			time.Sleep(each * latency / 10)
		}
		cancel()
		if serving.Wait(); s.done != bursts*each || !errors.Is(err, context.Canceled) {
			t.Errorf("%d done: %v", s.done, err)
		}
	})
}
