package source

import (
	"io/fs"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
)

func (s *scanner) excluded(parent int32, name string, info fs.FileInfo) bool {
	return !s.filter.IsZero() && s.filter.Match(path.Join(s.list.Path(parent), name), info.IsDir())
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
		var err error
		for _, item := range items {
			if _, err = s.owned[0].Lstat(item.Path + "/" + name); err == nil {
				break // a rule excludes it
			}
		}
		if err != nil {
			s.omitted.fail(name, err)
		}
	}
}
