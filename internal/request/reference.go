package request

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset/inventory"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// reference is the source that copies are compared with. It is hashed while they are.
type reference struct {
	items   []wire.Item
	outline wire.Outline
	cancel  context.CancelFunc

	hashing  sync.WaitGroup
	contents *inventory.Contents
	err      error
}

// openReference lists the request's source. The caller must close the result.
func (r *call) openReference(ctx context.Context) (*reference, error) {
	ctx, cancel := context.WithCancel(ctx)
	ref := &reference{cancel: cancel}
	open := r.openLocalReference
	if r.From.Remote != "" {
		open = r.openRemoteReference
	}
	hash, err := open(ctx, ref)
	if err != nil {
		cancel()
		return nil, err
	}
	ref.hashing.Go(func() { ref.contents, ref.err = hash() })
	return ref, nil
}

func (r *call) openLocalReference(ctx context.Context, ref *reference) (hash func() (*inventory.Contents, error), err error) {
	reading := *r
	reading.spec.Source.BlockSize, reading.spec.Source.Aligned = inventory.BlockSize, false
	src, err := reading.listSource(ctx)
	if err != nil {
		return nil, err
	}
	if offer, _ := src.Describe(); offer.Header.Stream {
		src.Close()
		return nil, wire.Usagef("the source can only be read as a stream, and a stream cannot be verified")
	}
	r.notes = reading.notes
	taken, err := inventory.Take(src)
	if err != nil {
		return nil, err
	}
	ref.items, ref.outline = taken.Items, taken.Outline
	return func() (*inventory.Contents, error) {
		defer taken.Close()
		files := inventory.Files(taken.Items)
		hashes, err := taken.Hash(ctx, files, new(atomic.Int64))
		return &inventory.Contents{Items: taken.Items, Hashed: files, Hashes: hashes}, err
	}, nil
}

// openRemoteReference asks the first source that answers.
func (r *call) openRemoteReference(ctx context.Context, ref *reference) (hash func() (*inventory.Contents, error), first error) {
	all := &inventories{r: r, choose: inventory.Files}
	for _, from := range r.spec.From {
		blame := func(err error) error {
			return fmt.Errorf("source %s: %w", overlay.Label(from.Routes[0]), transport.Describe(err))
		}
		node, err := newFleetDialer(r, wire.ForInventory, "verify").call(ctx, from)
		if err == nil {
			hangUp, query := node.CloseWith(ctx), wire.InventoryQuery{Source: r.spec.Source}
			query.Source.Path = from.Path
			list, header, failure := all.list(node, query)
			if err = failure; err == nil {
				ref.items, ref.outline = list.items, header.Outline
				return func() (*inventory.Contents, error) {
					defer hangUp()
					contents, err := all.hash(node, list, func(int64) {})
					if err != nil {
						return nil, blame(err)
					}
					return contents, nil
				}, nil
			}
			hangUp()
		}
		if first == nil {
			first = blame(err)
		}
	}
	return nil, first
}

func (ref *reference) close() {
	ref.cancel()
	ref.hashing.Wait()
}

// compare returns how each copy departs from the source. Answers that have a fault have no copy.
func (ref *reference) compare(copies []Answer[*inventory.Contents]) (map[*inventory.Contents][]inventory.Difference, error) {
	departures := map[*inventory.Contents][]inventory.Difference{}
	for _, answer := range copies {
		copied := answer.Value
		if _, known := departures[copied]; known || answer.Fault != nil {
			continue
		}
		source := &inventory.Contents{Items: ref.items}
		if len(copied.Hashed) > 0 { // or the sizes tell all
			if ref.hashing.Wait(); ref.err != nil {
				return nil, ref.err
			}
			source = ref.contents
		}
		departures[copied] = inventory.Compare(source, copied)
	}
	return departures, nil
}

// askForCopies has each node list and hash its copy.
func (ref *reference) askForCopies(ctx context.Context, r *call, nodes []wire.Destination) []Answer[*inventory.Contents] {
	all := &inventories{r: r, choose: inventory.Candidates(ref.items)}
	return askAll(ctx, r, nodes, all.ofCopies(func(string) wire.Outline { return ref.outline }))
}
