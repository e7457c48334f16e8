package relay

import (
	"context"
	"io/fs"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

const listingPage = 1000

func (r *request) serveList(ctx context.Context) error {
	query, err := question[wire.ListQuery](r)
	if err != nil {
		return err
	}
	var page wire.Listing
	err = r.list(ctx, query, func(file wire.File) (err error) {
		if page.Files = append(page.Files, file); len(page.Files) == listingPage {
			page.More = true
			err, page = wire.Write(r.conn, &page), wire.Listing{}
		}
		return err
	})
	if err != nil {
		page.Fault, page.Features = dataset.PathFault("list", query.Path, err), wire.AllFeatures
	}
	return answer(r, &page)
}

// list yields a folder's entries by name, or the one thing at the path, or what its wildcards match.
func (r *request) list(ctx context.Context, query *wire.ListQuery, yield func(wire.File) error) error {
	opened, err := r.policy.openReading(ctx, r.client, query.Path, true)
	if err != nil {
		return err
	}
	dir, item := opened.dir, opened.item
	defer dir.Close()
	stat := dir.Lstat
	if item.Name == "" {
		stat = dir.Stat
	}
	switch info, err := stat(item.Path); {
	case source.IsAbsent(err) && query.Wildcards && wire.HasWildcard(query.Path):
		return listMatches(ctx, dir, item, yield)
	case err != nil:
		return err
	case !info.IsDir():
		return yield(describeFile(dir, item.Path, info))
	}
	return listFolder(dir, item.Path, yield)
}

func listMatches(ctx context.Context, dir source.Dir, pattern source.Item, yield func(wire.File) error) error {
	matches, err := source.Expand(ctx, dir, pattern)
	for _, match := range matches {
		if info, err := dir.Lstat(match.Path); err == nil {
			file := describeFile(dir, match.Path, info)
			file.Name = path.Clean(match.Shown)
			if err := yield(file); err != nil {
				return err
			}
		}
	}
	return err
}

func listFolder(dir source.Dir, name string, yield func(wire.File) error) error {
	folder, err := dir.Sub(name)
	if err != nil {
		return err
	}
	defer folder.Close()
	names, err := folder.Names()
	if err != nil {
		return err
	}
	slices.Sort(names)
	for _, name := range names {
		if info, err := folder.Lstat(name); err == nil && !dataset.IsStaging(name) {
			if err := yield(describeFile(folder, name, info)); err != nil {
				return err
			}
		}
	}
	return nil
}

func describeFile(in source.Dir, name string, info fs.FileInfo) wire.File {
	file := wire.File{Name: path.Base(name), Mode: uint32(info.Mode()), Size: info.Size(),
		Seconds: info.ModTime().Unix(), Nanos: int64(info.ModTime().Nanosecond())}
	if info.Mode()&fs.ModeSymlink != 0 {
		file.Target, _ = in.Readlink(name)
	}
	return file
}
