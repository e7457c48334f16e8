package relay

import (
	"context"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// clientPatience is how long a client may take to read, or to give its next
// order, while it deals with many other nodes.
const clientPatience = 5 * time.Minute

// working tells the client that the node is still at it, until stop is called.
// The context ends if the client has gone.
func working[M any](ctx context.Context, r *request, beat func() *M) (_ context.Context, stop func()) {
	r.conn.SetPatience(clientPatience, clientPatience)
	ctx, cancel := context.WithCancel(ctx)
	var beating sync.WaitGroup
	beating.Go(func() {
		defer cancel()
		for wake.After(ctx, wire.WorkBeat) && wire.Write(r.conn, beat()) == nil {
		}
	})
	return ctx, func() {
		cancel()
		beating.Wait()
	}
}
