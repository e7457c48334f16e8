package request

import (
	"sync"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// showWaiting keeps progress coming until done is called, through a step before
// the transfer that may be long: listing, starting relays, or probing.
// uploading may be nil.
func (r *call) showWaiting(uploading func() (hosts int)) (done func()) {
	if r.Progress == nil {
		return func() {}
	}
	waiting := transfer.Progress{Size: wire.UnknownSize}
	if r.downloads() {
		waiting.Nodes = []transfer.NodeProgress{{Node: transfer.ThisMachine, State: transfer.Connecting}}
	}
	for _, d := range r.spec.Destinations {
		if !d.ForwardOnly {
			waiting.Nodes = append(waiting.Nodes, transfer.NodeProgress{Node: overlay.Label(d.Routes[0]), State: transfer.Connecting})
		}
	}
	over := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for {
			select {
			case <-time.After(250 * time.Millisecond):
				if uploading != nil {
					waiting.Uploading = uploading()
				}
				r.Progress(waiting)
			case <-over:
				return
			}
		}
	})
	return func() {
		close(over)
		showing.Wait()
	}
}
