package dataset

import (
	"path"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/transport/wire"
)

// maxSelectedBytes keeps a list of paths within one message.
const maxSelectedBytes = wire.MaxMessage / 4 * 3

// Filter says what a transfer leaves out, and so what --delete spares. Its list
// of paths has the meaning of rsync's --files-from.
type Filter struct {
	rules     Excludes
	listed    map[string]listing // nil if there is no list
	recursive bool
}

// listing is how a path figures in the list.
type listing uint8

const (
	named        listing = 1 << iota
	withContents         // it is written with a slash at its end
	onTheWay             // to another
)

// NewFilter checks the rules and the paths.
func NewFilter(rules []string, only wire.Selection) (f Filter, err error) {
	if f.rules, err = ParseExcludes(rules); err != nil || len(only.Paths) == 0 {
		return f, err
	}
	f.listed, f.recursive = map[string]listing{}, only.Recursive
	size := 0
	for _, written := range only.Paths {
		switch size += len(written) + 3; {
		case size > maxSelectedBytes || len(only.Paths) > wire.MaxElements:
			return f, wire.Usagef("the list of files is over the limit of %d names or %d MiB; send it in parts", wire.MaxElements, maxSelectedBytes>>20)
		case written == "" || strings.Contains(written, "\x00") || slices.Contains(strings.Split(written, "/"), ".."):
			return f, wire.Usagef(`the list of files holds %.200q; each must be a path inside the source, with no ".."`, written)
		case strings.Contains(strings.TrimLeft(written, "./"), "/./"):
			return f, wire.Usagef(`the list of files holds %.200q, which rsync would cut at "/./"; put the part before that in the source`, written)
		}
		name, how := path.Clean("./"+written), named
		if name == "." || strings.HasSuffix(written, "/") || strings.HasSuffix(written, "/.") {
			how |= withContents
		}
		for f.listed[name] |= how; name != "."; f.listed[name] |= onTheWay {
			name = path.Dir(name)
		}
	}
	return f, nil
}

// IsZero reports whether the filter leaves nothing out.
func (f Filter) IsZero() bool { return len(f.rules) == 0 && f.listed == nil }

// Match reports whether the path, taken from the top of the dataset, is left
// out. It does not ask whether the rules exclude a folder above the path.
func (f Filter) Match(name string, folder bool) bool {
	return f.Unlisted(name) || f.rules.Match(name, folder)
}

// Unlisted reports whether the list alone leaves the path out.
func (f Filter) Unlisted(name string) bool {
	if f.listed == nil || f.listed[name] != 0 || f.listed[path.Dir(name)]&withContents != 0 {
		return false
	}
	for f.recursive && name != "." {
		if name = path.Dir(name); f.listed[name]&named != 0 {
			return false
		}
	}
	return true
}

// LeadsOn reports whether the list takes the path for a folder, even if it is a link to one.
func (f Filter) LeadsOn(name string) bool { return f.listed[name]&(onTheWay|withContents) != 0 }

// Named returns the paths that the list names, in order.
func (f Filter) Named() (names []string) {
	for name, how := range f.listed {
		if how&named != 0 && name != "." {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
