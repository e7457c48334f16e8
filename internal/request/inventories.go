package request

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset/inventory"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// inventories takes those of many nodes. What is equal travels once, and is held once.
type inventories struct {
	r *call
	// choose numbers the items that are worth hashing.
	choose func([]wire.Item) spans.Set

	listings byDigest[*itemList]
	held     atomic.Int64
}

// itemList is the items that some nodes have in common, and the contents found behind them.
type itemList struct {
	items    []wire.Item
	wanted   spans.Set
	contents byDigest[*inventory.Contents]
}

// byDigest has each value fetched from one node, or from the next if that fails.
type byDigest[T comparable] struct {
	mu    sync.Mutex
	slots map[wire.Hash]*slot[T]
}

type slot[T any] struct {
	sync.Mutex
	value T
}

func (b *byDigest[T]) get(node *overlay.Contact, digest wire.Hash, fetch func() (T, error)) (none T, err error) {
	b.mu.Lock()
	if b.slots == nil {
		b.slots = map[wire.Hash]*slot[T]{}
	}
	if b.slots[digest] == nil {
		b.slots[digest] = &slot[T]{}
	}
	s := b.slots[digest]
	b.mu.Unlock()

	s.Lock()
	defer s.Unlock()
	if err = wire.Write(node, &wire.InventoryOrder{Send: s.value == none}); err == nil && s.value == none {
		s.value, err = fetch()
	}
	return s.value, err
}

// list takes the first half of the exchange. The header has the outline and the path.
func (all *inventories) list(node *overlay.Contact, query wire.InventoryQuery) (_ *itemList, header *wire.Inventory, err error) {
	if err := wire.Write(node, &query); err != nil {
		return nil, nil, err
	}
	if header, err = all.awaitDigest(node); err != nil {
		return nil, nil, err
	}
	list, err := all.listings.get(node, *header.Digest, func() (*itemList, error) {
		items, err := readPages(node, *header.Digest, inventory.DigestOfItems, func(page *wire.Inventory) ([]wire.Item, bool) {
			return page.Items, all.held.Add(int64(max(1, len(page.Items)))) <= maxListed
		})
		if err != nil {
			return nil, err
		}
		return &itemList{items: items, wanted: all.choose(items)}, nil
	})
	return list, header, err
}

// hash takes the second half.
func (all *inventories) hash(node *overlay.Contact, list *itemList) (*inventory.Contents, error) {
	if err := wire.Write(node, &wire.InventoryOrder{Wanted: list.wanted}); err != nil {
		return nil, err
	}
	header, err := all.awaitDigest(node)
	if err != nil {
		return nil, err
	}
	return list.contents.get(node, *header.Digest, func() (*inventory.Contents, error) {
		left := list.wanted.Count()
		hashes, err := readPages(node, *header.Digest, inventory.DigestOfHashes, func(page *wire.Inventory) ([]wire.Hash, bool) {
			left -= int64(len(page.Hashes))
			return page.Hashes, left >= 0 && (len(page.Hashes) > 0 || !page.More)
		})
		if err == nil && left != 0 {
			err = errWrongInventory
		}
		if err != nil {
			return nil, err
		}
		return &inventory.Contents{Items: list.items, Hashed: list.wanted, Hashes: hashes}, nil
	})
}

// ofCopies is the question for the copies of a dataset with that outline.
func (all *inventories) ofCopies(outline func(path string) wire.Outline) question[*inventory.Contents] {
	return question[*inventory.Contents]{wire.ForInventory, "verify", func(_ context.Context, node *overlay.Contact, answer *Answer[*inventory.Contents]) error {
		list, header, err := all.list(node, wire.InventoryQuery{Source: all.r.copySpec(answer.Path), Copy: new(outline(answer.Path))})
		if err == nil {
			answer.Path = header.Path
			answer.Value, err = all.hash(node, list)
		}
		return err
	}}
}

func (r *call) copySpec(path string) wire.Source {
	return wire.Source{Path: path, Exclude: r.Source.Exclude, Only: r.Source.Only}
}

func (all *inventories) awaitDigest(node *overlay.Contact) (*wire.Inventory, error) {
	header, err := awaitWork(all.r, node, func(m *wire.Inventory) (int64, bool) { return m.Steps, m.Digest != nil || m.Fault != nil })
	if err == nil && header.Fault != nil {
		return nil, header.Fault
	}
	return header, err
}

var errWrongInventory = wire.Faultf(wire.Protocol, "the node's list is not the one that it announced")

// readPages checks the digest, or one node could speak for the others.
func readPages[T any](node *overlay.Contact, digest wire.Hash, digestOf func([]T) wire.Hash, take func(*wire.Inventory) (_ []T, fits bool)) (list []T, _ error) {
	for more := true; more; {
		page, err := wire.Read[wire.Inventory](node, wire.MaxMessage)
		if err != nil {
			return nil, err
		}
		part, fits := take(page)
		if !fits {
			return nil, errTooManyNames
		}
		list, more = append(list, part...), page.More
	}
	if digestOf(list) != digest {
		return nil, errWrongInventory
	}
	return list, nil
}
