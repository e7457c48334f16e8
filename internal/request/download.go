package request

import (
	"io"
	"path/filepath"
	"time"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/store"
)

// Download makes this machine the destination: Out if that is set, or else Path.
type Download struct {
	Path string
	Out  io.Writer
}

func (r *call) downloads() bool { return r.Download != nil }

func (r *call) checkDownload() error {
	if !r.downloads() {
		return nil
	}
	return refuse(
		clash{r.Target.Striped || r.Shape.Fanout != 0 || r.Shape.Trees != 0 || r.ToFile != "", "a download has one destination, so there is nothing to stripe, shape or list"},
		clash{r.Download.Out != nil && (r.Target.Checksum || r.Target.Delete || r.filters()), "--checksum, --delete and --exclude need a destination on disk"},
		clash{r.Download.Out != nil && r.Target.Atomic, "--atomic needs a destination on disk"},
	)
}

// openDownload gives the transfer its target on this machine.
func (r *call) openDownload() error {
	if out := r.Download.Out; out != nil {
		r.spec.Source.OneFile, r.spec.Target.Path, r.spec.LocalTarget = true, "-", &store.Ordered{Out: out}
		return nil
	}
	var expected *store.Expected
	if len(r.spec.From) > 0 { // a node must not bring names that were not asked for
		expected = &store.Expected{Name: place.ArrivalName(r.spec.From[0].Path), Wildcards: r.spec.Source.Wildcards}
	}
	if r.toBucket() {
		return r.openUpload(expected)
	}
	local := r.Download.Path
	at, err := store.Unconfined(local)
	if err != nil {
		return dataset.PathFault("write to", local, err)
	}
	r.spec.Target.Path = local
	disk := &store.Disk{Place: at, Spec: r.spec.Target, Policy: store.Policy{Node: r.host.Name}, Expected: expected}
	if r.stateDir != "" && !r.Target.DryRun {
		// Apart from the notes of a node with the same state folder, which has its own expiry.
		disk.Policy.Expiry = &store.Expiry{Notes: filepath.Join(r.stateDir, "downloads"), After: config.DefaultNode().StagingExpiry}
		disk.Policy.Expiry.Sweep(time.Now())
	}
	r.spec.LocalTarget = disk
	return disk.Check()
}
