package source

import (
	"io/fs"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
)

func (s *scanner) excluded(parent int32, name string, info fs.FileInfo) bool {
	if s.filter.IsZero() {
		return false
	}
	isFolder := info.IsDir() || info.Mode()&fs.ModeSymlink != 0 && s.listLeadsThrough(parent, name)
	return s.filter.Match(path.Join(s.list.Path(parent), name), isFolder)
}

// findListed looks for a path of a list of files in each source.
func (s *scanner) findListed(items []Item, name string) (info fs.FileInfo, err error) {
	err = fs.ErrNotExist
	for i := 0; i < len(items) && err != nil; i++ {
		info, err = s.owned[0].Lstat(items[i].Path + "/" + name)
	}
	return info, err
}

// onlyListed drops the names in a folder that a list of files leaves out, before any is looked at.
func (s *scanner) onlyListed(folder string, names []string) []string {
	if s.filter.IsZero() {
		return names
	}
	return slices.DeleteFunc(names, func(name string) bool { return s.filter.Unlisted(path.Join(folder, name)) })
}

// listLeadsThrough reports whether a list of files takes the link for a folder.
func (s *scanner) listLeadsThrough(parent int32, name string) bool {
	return !s.filter.IsZero() && s.filter.LeadsOn(path.Join(s.list.Path(parent), name))
}

// reportMissing names as unsent what a list of files asks for and no source has.
func (s *scanner) reportMissing(items []Item) {
	for _, name := range s.filter.Named() {
		entry, found := s.list.Lookup(0, name)
		if found || s.list.Entries[entry].Kind == dataset.Omitted {
			continue
		}
		if _, err := s.findListed(items, name); err != nil {
			s.omitted.fail(name, err)
		}
	}
}
