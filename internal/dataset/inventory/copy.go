package inventory

import (
	"context"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

// TakeCopy lists what lies where a dataset of that outline would arrive, were it
// sent to the destination in dir. Of spec, only the filter counts, and the path
// as the user wrote it. The result owns dir, as does an error.
func TakeCopy(ctx context.Context, dir source.Dir, destination string, outline wire.Outline, spec wire.Source) (*Inventory, error) {
	items, shown, err := findCopy(dir, destination, outline, spec.Path)
	if err != nil || len(items) == 0 {
		_ = dir.Close()
		return &Inventory{Path: shown}, err
	}
	files, err := source.Open(ctx, dir, items, "", wire.Source{Exclude: spec.Exclude, Only: spec.Only, BlockSize: BlockSize})
	if err != nil {
		return nil, err
	}
	v, err := Take(files)
	if err == nil {
		v.Path = shown
	}
	return v, err
}

// findCopy follows the rules by which package store places a dataset.
func findCopy(dir source.Dir, destination string, outline wire.Outline, written string) (items []source.Item, shown string, err error) {
	asFolder := destination == "." || strings.HasSuffix(written, "/") || strings.HasSuffix(written, "/.")
	stat := dir.Stat
	if (outline.Itself || outline.Single == wire.LinkItem) && !asFolder {
		stat = dir.Lstat
	}
	info, err := stat(destination)
	if err != nil && !source.IsAbsent(err) {
		return nil, written, dataset.PathFault("read", written, err)
	}
	isFolder := err == nil && info.IsDir()
	var candidates []source.Item
	switch {
	case outline.Contents && isFolder:
		return []source.Item{{Path: destination, Shown: written}}, written, nil
	case len(outline.Tops) == 1 && (outline.Itself || outline.Single != "" && !isFolder && !asFolder):
		candidates = []source.Item{{Path: destination, Shown: written, Name: outline.Tops[0]}}
	default:
		for _, name := range outline.Tops {
			if name != path.Base(name) || name == "." || name == ".." || name == "/" {
				return nil, written, wire.Faultf(wire.Protocol, "%.200q is not a plain name", name)
			}
			candidates = append(candidates, source.Item{Path: path.Join(destination, name), Shown: path.Join(written, name), Name: name})
		}
	}
	if shown = written; len(candidates) == 1 {
		shown = candidates[0].Shown
	}
	for _, item := range candidates {
		if _, err := dir.Lstat(item.Path); !source.IsAbsent(err) {
			items = append(items, item)
		}
	}
	return items, shown, nil
}
