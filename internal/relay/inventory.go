package relay

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/inventory"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
)

// serveInventory follows the exchange that wire.InventoryQuery draws.
func (r *request) serveInventory(ctx context.Context) error {
	query, err := question[wire.InventoryQuery](r)
	if err != nil {
		return err
	}
	defer r.inventories.Add(-1)
	if limit := r.config.Limits.Transfers; r.inventories.Add(1) > int64(limit) {
		err = wire.Faultf(wire.Limit, "the node is checking its limit of %d copies; try later, or raise limits.transfers", limit)
	} else {
		err = r.exchangeInventory(iodepth.WithLimit(ctx, r.host.Storage), query)
	}
	if err != nil {
		return answer(r, &wire.Inventory{Fault: wire.FaultOf(err, wire.Disk)})
	}
	r.conn.Finish()
	return nil
}

func (r *request) exchangeInventory(ctx context.Context, query *wire.InventoryQuery) error {
	var steps atomic.Int64
	beat := func() *wire.Inventory { return &wire.Inventory{Steps: steps.Load()} }
	listing, stop := working(ctx, r, beat)
	taken, err := r.takeInventory(listing, query)
	if stop(); err != nil {
		return err
	}
	defer taken.Close()
	err = offer(r, wire.Inventory{Digest: new(inventory.DigestOfItems(taken.Items)), Outline: taken.Outline, Path: taken.Path}, taken.Items,
		func(page []wire.Item) wire.Inventory { return wire.Inventory{Items: page} })
	if err != nil {
		return err
	}

	order, err := wire.Read[wire.InventoryOrder](r.conn, wire.MaxMessage)
	if err != nil {
		return err
	}
	hashing, stop := working(ctx, r, beat)
	hashes, err := taken.Hash(hashing, order.Wanted, &steps)
	if stop(); err != nil {
		return err
	}
	return offer(r, wire.Inventory{Digest: new(inventory.DigestOfHashes(hashes))}, hashes,
		func(page []wire.Hash) wire.Inventory { return wire.Inventory{Hashes: page} })
}

// offer names a list by its digest, and sends it if the client lacks it.
func offer[T any](r *request, digest wire.Inventory, list []T, message func(page []T) wire.Inventory) error {
	if err := wire.Write(r.conn, &digest); err != nil {
		return err
	}
	order, err := wire.Read[wire.InventoryOrder](r.conn, wire.MaxMessage)
	for more := err == nil && order.Send; more && err == nil; {
		length := min(len(list), listingPage)
		page := message(list[:length])
		list, more = list[length:], length < len(list)
		page.More = more
		err = wire.Write(r.conn, &page)
	}
	return err
}

func (r *request) takeInventory(ctx context.Context, query *wire.InventoryQuery) (*inventory.Inventory, error) {
	spec := query.Source
	if query.Copy == nil {
		spec.BlockSize, spec.Aligned = inventory.BlockSize, false
		src, err := r.policy.openSource(ctx, r.client, spec)
		if err != nil {
			return nil, err
		}
		return inventory.Take(src)
	}
	opened, err := r.policy.openReading(ctx, r.client, spec.Path, false)
	switch {
	case errors.Is(err, fs.ErrNotExist): // a granted folder that nobody has written in yet
		return &inventory.Inventory{Path: spec.Path}, nil
	case err != nil:
		return nil, dataset.PathFault("read", spec.Path, err)
	}
	return inventory.TakeCopy(ctx, opened.dir, opened.item.Path, *query.Copy, spec)
}
