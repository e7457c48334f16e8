package inventory

import (
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Contents is an inventory's items, with the hashes of those in Hashed.
type Contents struct {
	Items  []wire.Item
	Hashed spans.Set
	Hashes []wire.Hash
}

// version is what is compared of an item. The zero value is that of an absent one.
type version struct {
	kind   wire.ItemKind
	size   int64
	target string
	hash   wire.Hash
}

func versionOf(item wire.Item) version {
	return version{kind: item.Kind, size: item.Size, target: item.Target}
}

func (c *Contents) versions() iter.Seq2[wire.Item, version] {
	return func(yield func(wire.Item, version) bool) {
		hashes := c.Hashes
		for i, item := range c.Items {
			v := versionOf(item)
			if c.Hashed.Has(int64(i)) {
				if v.hash, hashes = hashes[0], hashes[1:]; v.hash == (wire.Hash{}) {
					v = version{kind: wire.UnreadableItem}
				}
			}
			if !yield(item, v) {
				return
			}
		}
	}
}

// How is the way in which a copy departs from the source, or from the others.
type How string

// The ways.
const (
	Differs How = "differs"
	Missing How = "missing"
	Extra   How = "extra"
	// Unreadable could not be read here or at the source, or changed meanwhile.
	Unreadable How = "unreadable"
	// Disputed has several versions, of which none is held by the most nodes.
	Disputed How = "disputed"
)

// Difference is an item, as the source has it if it does, and how a copy departs from it.
type Difference struct {
	wire.Item
	How How
}

// Files numbers all the files among the items.
func Files(items []wire.Item) (files spans.Set) {
	for i, item := range items {
		if item.Kind == wire.FileItem {
			files.Add(int64(i), int64(i)+1)
		}
	}
	return files
}

// Candidates returns a function that numbers the files of a copy which only their
// hashes can tell from the source's.
func Candidates(source []wire.Item) func(items []wire.Item) spans.Set {
	sizes := map[string]int64{}
	for i := range Files(source).All() {
		sizes[source[i].Path] = source[i].Size
	}
	return func(items []wire.Item) (candidates spans.Set) {
		for i := range Files(items).All() {
			if size, sent := sizes[items[i].Path]; sent && size == items[i].Size {
				candidates.Add(i, i+1)
			}
		}
		return candidates
	}
}

// Compare returns how a copy departs from the source, by path. Like a transfer,
// it passes over the source's sockets, pipes and devices.
func Compare(source, copied *Contents) (differences []Difference) {
	found := make(map[string]version, len(copied.Items))
	for item, v := range copied.versions() {
		found[item.Path] = v
	}
	unknown := map[string]bool{} // what lies beneath these is neither missing nor extra
	for item, want := range source.versions() {
		got := found[item.Path]
		delete(found, item.Path)
		if want.kind == wire.SpecialItem || want.kind == wire.UnreadableItem || got.kind == wire.UnreadableItem {
			unknown[item.Path] = true
		}
		if how := departure(want, got); how != "" && want.kind != wire.SpecialItem && !beneath(unknown, item.Path) {
			differences = append(differences, Difference{item, how})
		}
	}
	for _, item := range copied.Items {
		if _, extra := found[item.Path]; extra && !beneath(unknown, item.Path) {
			differences = append(differences, Difference{item, Extra})
		}
	}
	return sorted(differences)
}

func departure(want, got version) How {
	switch {
	case want.kind == wire.UnreadableItem || got.kind == wire.UnreadableItem:
		return Unreadable
	case want == got:
		return ""
	case got == version{}:
		return Missing
	case want == version{}:
		return Extra
	}
	return Differs
}

func beneath(folders map[string]bool, name string) bool {
	for len(folders) > 0 && name != path.Dir(name) {
		if name = path.Dir(name); folders[name] {
			return true
		}
	}
	return false
}

func sorted(differences []Difference) []Difference {
	slices.SortFunc(differences, func(a, b Difference) int { return strings.Compare(a.Path, b.Path) })
	return differences
}
