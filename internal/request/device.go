package request

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/transport/wake"
)

// openDevice has a download write into a device or a pipe that is named as its
// destination, as cp does. It returns nil for any other destination.
func (r *call) openDevice(ctx context.Context) (file *os.File, err error) {
	if r.toBucket() {
		return nil, nil
	}
	local, name := r.Download.Path, ""
	if len(r.spec.From) > 0 {
		name = place.ArrivalName(r.spec.From[0].Path)
	}
	info, err := os.Stat(local)
	if err == nil && info.IsDir() && name != "" {
		local = strings.TrimSuffix(local, "/") + "/" + name
		info, err = os.Lstat(local) // a link there may be the node's choice
	}
	fd, isOpen := ospath.Descriptor(local)
	if err != nil || !isOpen && info.Mode()&(fs.ModeDevice|fs.ModeNamedPipe) == 0 {
		return nil, nil //nolint:nilerr // the disk target says what is wrong
	}
	target := &store.Ordered{Out: io.Discard}
	r.spec.Source.OneFile, r.spec.Target.Path, r.spec.LocalTarget = true, local, target
	switch {
	case r.Target.DryRun:
		return nil, nil
	case isOpen:
		file, err = ospath.Dup(fd, local)
	default:
		file, err = openForWriting(ctx, local, info)
	}
	if err != nil {
		return nil, dataset.PathFault("write to", local, err)
	}
	if target.Out = file; !source.IsStream(info.Mode()) {
		target.Flush = file.Sync
	}
	return file, nil
}

// openForWriting waits for a pipe's reader in a way that can be interrupted.
func openForWriting(ctx context.Context, path string, info fs.FileInfo) (*os.File, error) {
	if info.Mode()&fs.ModeNamedPipe == 0 {
		return os.OpenFile(path, os.O_WRONLY, 0)
	}
	for {
		file, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK, 0)
		if !errors.Is(err, syscall.ENXIO) || !wake.After(ctx, 20*time.Millisecond) {
			return file, err
		}
	}
}
