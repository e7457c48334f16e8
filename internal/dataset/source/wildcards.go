package source

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxMatches bounds the paths that a pattern stands for, at each of its levels.
const maxMatches = 100_000

// Expand returns the items that the wildcards in an item's path match, in order.
// A name that exists as it is written stands only for itself.
func Expand(ctx context.Context, dir Dir, item Item) ([]Item, error) {
	if _, err := dir.Lstat(item.Path); !wire.HasWildcard(item.Shown) || !IsAbsent(err) {
		return []Item{item}, nil // reading it will say if anything is wrong
	}
	// The folders before the first wildcard are not looked at, since on a server that lists them.
	plain := item.Path[:strings.IndexAny(item.Path+"*", "*?[")]
	start, _ := path.Split(plain)
	matches := []string{path.Clean(start)}
	for element := range strings.SplitSeq(item.Path[len(start):], "/") {
		var err error
		if matches, err = descend(ctx, dir, matches, element); err != nil {
			return nil, dataset.PathFault("expand", item.Shown, err)
		}
	}
	var items []Item
	for _, match := range matches {
		found := Item{Path: match, Shown: respell(item.Shown, match)}
		if !item.contents() {
			found.Name = path.Base(match)
		} else if info, err := dir.Stat(match); err != nil || !info.IsDir() {
			continue
		}
		items = append(items, found)
	}
	if len(items) == 0 {
		return nil, wire.Faultf(wire.NotFound, "nothing matches %s", safetext.Name(item.Shown))
	}
	return items, nil
}

// IsAbsent reports whether an error says that nothing is at a path.
func IsAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// descend returns what one element of a pattern stands for in each of the folders.
func descend(ctx context.Context, dir Dir, folders []string, element string) (matches []string, err error) {
	fits := dataset.NameMatcher(element)
	for _, folder := range folders {
		_, err := dir.Lstat(path.Join(folder, element))
		names := []string{element}
		if IsAbsent(err) && wire.HasWildcard(element) {
			var opened Dir
			if opened, names, err = openFolder(origin{dir, folder}); err == nil {
				_ = opened.Close()
			}
			names = slices.DeleteFunc(names, func(name string) bool { return !fits(name) })
		}
		if IsAbsent(err) {
			continue
		}
		if err := errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		for _, name := range names {
			matches = append(matches, path.Join(folder, name))
		}
		if len(matches) > maxMatches {
			return nil, wire.Faultf(wire.Limit, "the wildcards match more than %d names; name their folder, and choose with --include", maxMatches)
		}
	}
	return matches, nil
}

// respell puts the names that were found in the places of a pattern's wildcards.
func respell(pattern, match string) string {
	written, found := strings.Split(pattern, "/"), strings.Split(match, "/")
	for i, element := range slices.Backward(written) {
		if element == "" || element == "." || len(found) == 0 {
			continue
		}
		if wire.HasWildcard(element) {
			written[i] = found[len(found)-1]
		}
		found = found[:len(found)-1]
	}
	if written[0] == "~" && !strings.HasPrefix(pattern, "~/") { // a folder of that name, and not the home
		written[0] = "./~"
	}
	return strings.Join(written, "/")
}
