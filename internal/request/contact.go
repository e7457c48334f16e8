package request

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Handshakes start maxDialing at a time. One that takes longer than dialTurn no longer counts.
const (
	maxDialing = 32
	dialTurn   = 250 * time.Millisecond
)

// fleetDialer connects to the nodes of one question, and checks who answers.
type fleetDialer struct {
	r       *call
	purpose wire.Purpose
	command string
	turns   *semaphore.Weighted

	mu       sync.Mutex
	reached  map[placeOnNode]wire.Route
	warnings []string
}

type placeOnNode struct {
	instance wire.Token
	path     string
}

func newFleetDialer(r *call, purpose wire.Purpose, command string) *fleetDialer {
	return &fleetDialer{r: r, purpose: purpose, command: command, turns: semaphore.NewWeighted(maxDialing), reached: map[placeOnNode]wire.Route{}}
}

// call tries each route. It returns nothing at all if another head has led to the same node.
func (f *fleetDialer) call(ctx context.Context, d wire.Destination) (_ *overlay.Contact, first error) {
	if err := f.turns.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	endTurn := sync.OnceFunc(func() { f.turns.Release(1) })
	defer endTurn()
	defer time.AfterFunc(dialTurn, endTurn).Stop()
	for _, route := range d.Routes {
		contact, err := f.r.caller().Call(ctx, route, f.purpose)
		if errors.Is(err, wire.Protocol) && strings.Contains(err.Error(), "does not know the request") {
			return nil, wire.TooOld(f.command)
		}
		if err != nil {
			first = cmp.Or(first, err)
			continue
		}
		if isNew, err := f.admit(d, route, contact); !isNew {
			_ = contact.Close()
			return nil, err
		}
		return contact, nil
	}
	return nil, first
}

func (f *fleetDialer) admit(d wire.Destination, route wire.Route, contact *overlay.Contact) (isNew bool, _ error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if d.Name != "" && !strings.EqualFold(d.Name, contact.Node.Name) {
		return false, wire.Faultf(wire.Unreachable, "another node, %q, answers at its address", contact.Node.Name)
	}
	if name := transfer.OtherName(route, contact.Node); name != "" && d.Name == "" && !f.r.launches() {
		if fault := transfer.CheckName(route, contact, f.r.spec.Shape.StrictNames, f.purpose == wire.ForRemove); fault != nil {
			return false, fault
		}
		f.warnings = append(f.warnings, fmt.Sprintf("%s: the node that answered is %s", overlay.Label(route), safetext.Name(name)))
	}
	at := placeOnNode{contact.Node.Instance, d.Path}
	earlier, twice := f.reached[at]
	switch {
	case !twice:
		f.reached[at] = route
	case overlay.Label(earlier) == overlay.Label(route):
	case len(route) == 1 || len(earlier) == 1 || overlay.Key(route[:len(route)-1]) == overlay.Key(earlier[:len(earlier)-1]):
		return false, wire.Faultf(wire.Conflict, "it is the same node as %s; name each node once", overlay.Label(earlier))
	}
	return !twice, nil
}

// awaitWork passes over the messages in which a node only says that it is at work.
func awaitWork[M any](r *call, node *overlay.Contact, progress func(*M) (steps int64, over bool)) (*M, error) {
	limit := transfer.DiskPatience(r.spec.Shape.Wait)
	for last, since := int64(0), time.Now(); time.Since(since) < limit; {
		message, err := wire.Read[M](node, wire.MaxMessage)
		if err != nil {
			return nil, err
		}
		if steps, over := progress(message); over {
			return message, nil
		} else if steps != last {
			last, since = steps, time.Now()
		}
	}
	return nil, wire.Faultf(wire.Disk, "it has made no progress at its file system for %v", limit)
}
