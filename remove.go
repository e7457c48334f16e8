package treecast

import (
	"context"

	"github.com/treecast/treecast/internal/transport/wire"
)

// RemoveOptions adjust [Client.Remove].
type RemoveOptions struct {
	FleetOptions
	// Recursive lets folders be removed, with all that they hold.
	Recursive bool
	// MayBeAbsent makes it no failure if nothing is at a place. It is rm's --force.
	MayBeAbsent bool
	// DryRun only tells what would go. It and NameFiles fill in [Removal.Paths].
	DryRun, NameFiles bool
}

// Removal is what one node removed at one place, or would.
type Removal struct {
	Verdict
	// Files counts files, links and folders; Bytes is the size of the files.
	Files, Bytes int64
	// Paths is cut as [Destination.WrittenPaths] is.
	Paths []string
}

// Remove removes what is at each place, or what its wildcards match. It needs the
// right to write there. It never removes a root, and never passes through a
// symbolic link or into another file system.
func (c *Client) Remove(ctx context.Context, remotes []string, o RemoveOptions) (*FleetReport[Removal], error) {
	r := o.request(remotes)
	r.NameFiles = o.NameFiles
	answers, err := c.requests.Remove(ctx, r, wire.RemoveQuery{Recursive: o.Recursive, DryRun: o.DryRun, MayBeAbsent: o.MayBeAbsent})
	return newFleetReport(answers, func(v Verdict, r wire.Removal) Removal { return Removal{v, r.Count, r.Bytes, r.Names} }), err
}
