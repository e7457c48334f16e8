package relay

import (
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

const listingPage = 1000

func (r *request) serveList() error {
	query, err := question[wire.ListQuery](r)
	if err != nil {
		return err
	}
	var page wire.Listing
	err = r.list(query.Path, func(file wire.File) (err error) {
		if page.Files = append(page.Files, file); len(page.Files) == listingPage {
			page.More = true
			err, page = wire.Write(r.conn, &page), wire.Listing{}
		}
		return err
	})
	if err != nil {
		page.Fault = dataset.PathFault("list", query.Path, err)
	}
	return answer(r, &page)
}

// list yields a folder's entries by name, or else the one thing at the path.
func (r *request) list(written string, yield func(wire.File) error) error {
	at, err := r.policy.locate(r.client, written, false)
	if err != nil {
		return err
	}
	scope, err := at.Open()
	if err != nil {
		return err
	}
	defer scope.Close()
	stat := scope.Lstat
	if place.ArrivalName(written) == "" {
		stat = scope.Stat
	}
	info, err := stat(at.Path)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		return yield(describeFile(scope, at.Path, info))
	}
	folder, err := scope.OpenRoot(dataset.AsFolder(at.Path))
	if err != nil {
		return err
	}
	defer folder.Close()
	names, err := source.Confined(folder).Names()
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

func describeFile(in *os.Root, name string, info fs.FileInfo) wire.File {
	file := wire.File{Name: path.Base(name), Mode: uint32(info.Mode()), Size: info.Size(),
		Seconds: info.ModTime().Unix(), Nanos: int64(info.ModTime().Nanosecond())}
	if info.Mode()&fs.ModeSymlink != 0 {
		file.Target, _ = in.Readlink(name)
	}
	return file
}
