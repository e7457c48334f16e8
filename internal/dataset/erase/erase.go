// Package erase removes files and folders for the rm command. Every step starts
// from an open folder and follows no link, so nothing that is swapped in
// meanwhile can lead it elsewhere.
package erase

import (
	"context"
	"errors"
	"os"
	"path"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxFailures is how many are described; the rest are counted.
const maxFailures = 5

// Eraser carries out one query, which may cover several paths.
type Eraser struct {
	Query wire.RemoveQuery
	Steps atomic.Int64

	removed  wire.Removal
	failures []*wire.Fault
	failed   int
}

// Erase removes what a clean path leads to from base, which it closes. Messages call it shown.
func (e *Eraser) Erase(ctx context.Context, base *os.File, name, shown string) {
	parent, err := descend(base, path.Dir(name), shown)
	if err != nil {
		e.Refuse(shown, err)
		return
	}
	defer parent.Close()
	var stat unix.Stat_t
	name = path.Base(name)
	err = unix.Fstatat(int(parent.Fd()), name, &stat, unix.AT_SYMLINK_NOFOLLOW)
	switch asFolder := strings.HasSuffix(shown, "/") || strings.HasSuffix(shown, "/."); {
	case err != nil:
	case is(&stat, unix.S_IFLNK) && asFolder:
		err = throughLink(shown, name)
	case !is(&stat, unix.S_IFDIR) && asFolder:
		err = unix.ENOTDIR
	case is(&stat, unix.S_IFDIR) && !e.Query.Recursive:
		err = wire.Faultf(wire.Conflict, "cannot remove %s: it is a folder; add -r to remove it with all that it holds", safetext.Name(shown))
	default:
		e.remove(ctx, parent, name, path.Clean(shown), 0)
		if !e.Query.DryRun {
			_ = parent.Sync() // not every file system can sync a folder
		}
	}
	if err != nil {
		e.Refuse(shown, err)
	}
}

// descend opens a folder below dir, which it takes over.
func descend(dir *os.File, folder, shown string) (*os.File, error) {
	for name := range strings.SplitSeq(folder, "/") {
		next, err := openFolder(dir, name)
		var stat unix.Stat_t
		if err != nil && unix.Fstatat(int(dir.Fd()), name, &stat, unix.AT_SYMLINK_NOFOLLOW) == nil && is(&stat, unix.S_IFLNK) {
			err = throughLink(shown, name)
		}
		if _ = dir.Close(); err != nil {
			return nil, err
		}
		dir = next
	}
	return dir, nil
}

func throughLink(shown, link string) error {
	return wire.Faultf(wire.Denied, "cannot remove %s: %s is a symbolic link, and nothing is removed through one; name the real path", safetext.Name(shown), safetext.Name(link))
}

// Refuse notes why something was not removed.
func (e *Eraser) Refuse(shown string, err error) {
	if e.Query.MayBeAbsent && errors.Is(err, os.ErrNotExist) {
		return
	}
	if e.failed++; e.failed <= maxFailures {
		e.failures = append(e.failures, dataset.PathFault("remove", shown, err))
	}
}

// Result says what went, and what did not.
func (e *Eraser) Result() wire.Removal {
	result := e.removed
	if result.Done = true; e.failed == 0 {
		return result
	}
	reasons := make([]string, len(e.failures))
	for i, fault := range e.failures {
		reasons[i] = fault.Message
	}
	result.Fault = wire.Faultf(e.failures[0].Cause, "%s", strings.Join(reasons, "; "))
	if more := e.failed - len(reasons); more > 0 {
		result.Fault = wire.Faultf(result.Fault.Cause, "%v (and %d more)", result.Fault, more)
	}
	if result.Count > 0 {
		result.Fault.Cause = wire.Incomplete
	}
	return result
}
