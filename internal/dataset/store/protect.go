package store

import (
	"io/fs"
	"os"
	"os/user"
	"slices"
	"strconv"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Protected lists, by real path, the folders that a dataset may not turn into something else.
type Protected struct {
	// Roots are never deleted or replaced, and keep their mode and owner.
	Roots []string
	// Gates are the paths that lead to a root or a granted folder. None becomes a link.
	Gates []string
}

// realTop returns the real path of entry 0.
func (s *diskStage) realTop() string {
	at := s.Place
	at.Path = s.folder
	return at.RealPath()
}

// checkProtected refuses a dataset that would take the place of a protected
// folder, and notes the folders that keep their mode and owner.
func (s *diskStage) checkProtected() error {
	top := s.realTop()
	for i, protected := range slices.Concat(s.Policy.Protected.Roots, s.Policy.Protected.Gates) {
		rest, inside := ospath.Below(top, protected)
		if !inside {
			continue
		}
		isRoot := i < len(s.Policy.Protected.Roots)
		entry, whole := s.list.Lookup(0, rest)
		kind := s.list.Entries[entry].Kind
		switch {
		case kind == dataset.Symlink && !s.is(entry, same), isRoot && kind != dataset.Folder && kind != dataset.Omitted && kind != dataset.Symlink:
			return wire.Faultf(wire.Denied, "cannot replace %s: it is, or leads to, a root of the node or a folder that a rule grants", safetext.Name(s.shownPath(entry)))
		case isRoot && whole:
			s.mark(entry, keepsMode)
		}
		if isRoot {
			s.roots[rest] = true
		}
	}
	return nil
}

// isShared reports whether a folder is one whose mode and owner belong to the
// machine: a user's home, or at the top a folder for all, such as /tmp.
func (s *diskStage) isShared(entry int32, info fs.FileInfo) bool {
	if entry == 0 && info.Mode()&fs.ModeSticky != 0 && info.Mode()&0o002 != 0 {
		return true
	}
	owner := info.Sys().(*syscall.Stat_t).Uid
	homes, known := s.homes[owner]
	if !known {
		own, _ := os.UserHomeDir()
		paths := []string{own}
		if account, err := user.LookupId(strconv.Itoa(int(owner))); err == nil {
			paths = append(paths, account.HomeDir)
		}
		for _, home := range paths {
			if info, err := os.Stat(home); err == nil {
				homes = append(homes, info)
			}
		}
		s.homes[owner] = homes
	}
	return slices.ContainsFunc(homes, func(home fs.FileInfo) bool { return os.SameFile(home, info) })
}
