package request

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"syscall"

	"github.com/treecast/treecast/internal/dataset/inventory"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// transfer runs the transfer, and completes the forecasts of a dry run.
func (r *call) transfer(ctx context.Context) transfer.Result {
	result := transfer.Run(ctx, r.host, r.spec)
	if !r.Target.DryRun || result.Fault != nil {
		return result
	}
	forecasts := map[string]*wire.Verdict{}
	for i := range result.Verdicts {
		if v := &result.Verdicts[i]; v.Outcome.Written > 0 && (v.Fault == nil || v.Fault.Cause == wire.Incomplete) {
			forecasts[v.Node] = v
		}
	}
	if _, toStream := r.spec.LocalTarget.(*store.Ordered); r.Target.Checksum && len(forecasts) > 0 && r.From.Reader == nil && !toStream && !r.toBucket() {
		if err := r.compareByContent(ctx, forecasts); err != nil {
			r.warn(fmt.Sprintf("the forecasts count every file, since none could be compared: %v", err))
		}
	}
	if ctx.Err() != nil {
		result.Fault = wire.Faultf(wire.Canceled, "interrupted: %w", ctx.Err())
	}
	for _, v := range forecasts {
		if room := v.Outcome.Room; result.Fault != nil {
			v.Fault = result.Fault
		} else if room != nil && v.Outcome.Needed > *room {
			v.Fault = wire.Faultf(wire.NoSpace, "%s would not fit: it needs %s and the disk has room for %s: %w",
				safetext.Name(v.Path), units.Size(v.Outcome.Needed), units.Size(*room), syscall.ENOSPC)
		}
	}
	return result
}

// compareByContent narrows the forecasts, which with --checksum count every file, to those that differ.
func (r *call) compareByContent(ctx context.Context, forecasts map[string]*wire.Verdict) error {
	ref, err := r.openReference(ctx)
	if err != nil {
		return err
	}
	defer ref.close()
	copies := ref.askForCopies(ctx, r, slices.DeleteFunc(slices.Clone(r.spec.Destinations), func(d wire.Destination) bool {
		return forecasts[overlay.Label(d.Routes[0])] == nil
	}))
	if r.downloads() {
		copied, err := r.takeLocalCopy(ctx, ref)
		copies = append(copies, Answer[*inventory.Contents]{Node: transfer.ThisMachine, Fault: wire.FaultOf(err, wire.Disk), Value: copied})
	}
	departures, err := ref.compare(copies)
	if err != nil {
		return err
	}
	for _, answer := range copies {
		if answer.Fault != nil {
			r.warn(fmt.Sprintf("%s: its forecast counts every file, since none could be compared: %v", answer.Node, answer.Fault))
			continue
		}
		outcome, room := &forecasts[answer.Node].Outcome, r.spec.Target.NameRoom
		outcome.Written, outcome.Needed, outcome.WrittenNames = 0, 0, nil
		for _, d := range departures[answer.Value] {
			if d.How != inventory.Extra && (d.Kind == wire.FileItem || d.Kind == wire.LinkItem) {
				outcome.Written, outcome.Needed, outcome.WrittenNames = outcome.Written+1, outcome.Needed+d.Travels, room.Add(outcome.WrittenNames, d.Path)
			}
		}
	}
	return nil
}

func (r *call) takeLocalCopy(ctx context.Context, ref *reference) (*inventory.Contents, error) {
	taken, err := inventory.TakeCopy(ctx, source.Local(), r.Download.Path, ref.outline, r.copySpec(r.Download.Path))
	if err != nil {
		return nil, err
	}
	defer taken.Close()
	wanted := inventory.Candidates(ref.items)(taken.Items)
	hashes, err := taken.Hash(ctx, wanted, new(atomic.Int64))
	return &inventory.Contents{Items: taken.Items, Hashed: wanted, Hashes: hashes}, err
}
