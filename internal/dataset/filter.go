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
	onTheWay             // to another that is sent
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
		f.listed[name] |= how
	}
	return f, nil
}

// OpenWays lets in the folders on the way to the listed paths that the rules
// admit. As in rsync, no rule is asked about those folders themselves.
func (f Filter) OpenWays(isFolder func(name string) bool) {
	for _, name := range f.Named() {
		excluded := f.rules.Match(name, true)
		if excluded != f.rules.Match(name, false) && f.listed[name]&withContents == 0 && !isFolder(name) {
			excluded = !excluded
		}
		for !excluded && name != "." {
			name = path.Dir(name)
			f.listed[name] |= onTheWay
		}
	}
}

// IsZero reports whether the filter leaves nothing out.
func (f Filter) IsZero() bool { return len(f.rules) == 0 && f.listed == nil }

// Match reports whether the path, taken from the top of the dataset, is left
// out. It does not ask whether the rules exclude a folder above the path.
func (f Filter) Match(name string, folder bool) bool {
	if folder && f.listed[name]&onTheWay != 0 {
		return false
	}
	return f.listed != nil && f.listed[name]&named == 0 && !f.sendsContents(path.Dir(name)) || f.rules.Match(name, folder)
}

// Unlisted reports whether the list leaves the path out, whatever is there.
func (f Filter) Unlisted(name string) bool {
	return f.listed != nil && f.listed[name] == 0 && !f.sendsContents(path.Dir(name))
}

// sendsContents reports whether the list asks for all that is in the folder.
func (f Filter) sendsContents(folder string) bool {
	for ; folder == "." || !f.rules.Match(folder, true); folder = path.Dir(folder) {
		if how := f.listed[folder]; how&withContents != 0 || f.recursive && how&named != 0 {
			return true
		}
		if !f.recursive || folder == "." {
			break
		}
	}
	return false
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
