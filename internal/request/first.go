package request

import (
	"cmp"
	"context"
	"sync"
	"time"
)

// headStart is how long each of several equal nodes is asked before the next is too.
const headStart = 300 * time.Millisecond

// firstAnswer asks n nodes in turn, without waiting out one that is silent. If
// none answers, the error is the first node's.
func firstAnswer[T any](ctx context.Context, n int, ask func(ctx context.Context, i int) (T, error)) (answer T, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		asking   sync.WaitGroup
		once     sync.Once
		answered bool
	)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		ended := make(chan struct{})
		asking.Go(func() {
			defer close(ended)
			switch got, failure := ask(ctx, i); {
			case failure == nil:
				once.Do(func() { answer, answered = got, true })
				cancel()
			case i == 0:
				err = failure
			}
		})
		select {
		case <-ended:
		case <-time.After(headStart):
		}
	}
	asking.Wait()
	if answered {
		return answer, nil
	}
	return answer, cmp.Or(err, ctx.Err())
}
