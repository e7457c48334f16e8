// Package dataset describes what is sent: the manifest of names and
// attributes, and how the files' bytes are cut into blocks.
package dataset

import (
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// StagingPrefix starts the name of every staging folder. No dataset holds one.
const StagingPrefix = ".treecast-stage-"

// IsStaging reports whether a name is one that staging folders take.
func IsStaging(name string) bool { return strings.HasPrefix(name, StagingPrefix) }

// Kind is the type of an entry.
type Kind uint8

// The kinds.
const (
	Folder Kind = iota
	File
	Symlink
	HardLink
	// Omitted exists at the source but is not sent. It is listed so that
	// deletion spares it.
	Omitted
)

// Lacks marks the attributes that an entry does not carry.
type Lacks uint8

// The attributes that a source may lack.
const (
	NoTime Lacks = 1 << iota
	NoOwner
	NoMode
	NoAttributes = NoTime | NoOwner | NoMode
)

// Entry is one name in a dataset. It is small, since there may be millions.
type Entry struct {
	Name     string // one path element, as raw bytes
	Size     int64
	Seconds  int64
	Nanos    int32
	Parent   int32
	UID, GID uint32
	Mode     uint16 // as in chmod
	Kind     Kind
	Lacks    Lacks
	Extra    *Extra // for links and sparse files
}

// Extra holds what few entries need.
type Extra struct {
	Target string    // of a Symlink
	Link   int32     // the earlier File that a HardLink shares
	Data   spans.Set // the bytes of a sparse File that are not holes
}

// Manifest lists a dataset depth first, each folder's entries sorted by name.
// Entry 0 is a nameless folder that stands for the destination.
type Manifest struct {
	Entries []Entry
	// Single says that the dataset is one file or link, which the destination
	// may name anew.
	Single bool
	// Aligned keeps two blocks from sharing a page of any file.
	Aligned bool
}

// Time returns the modification time.
func (e *Entry) Time() time.Time { return time.Unix(e.Seconds, int64(e.Nanos)) }

// Sparse reports whether the entry is a file with holes.
func (e *Entry) Sparse() bool { return e.Kind == File && e.Extra != nil }

// Data returns the byte ranges of a file that travel.
func (e *Entry) Data() spans.Set {
	if e.Sparse() {
		return e.Extra.Data
	}
	return spans.Of(0, e.Size)
}

// Matches reports whether info has the entry's size and time.
func (e *Entry) Matches(info fs.FileInfo) bool {
	return e.Lacks&NoTime == 0 && info.Size() == e.Size && info.ModTime().Equal(e.Time())
}

// IsContents reports whether the dataset is a folder's contents, and not names put into one.
func (m *Manifest) IsContents() bool { return m.Entries[0].Lacks != NoAttributes }

// Path returns the entry's path below entry 0, or "." for that one.
func (m *Manifest) Path(entry int32) string { return m.PathFrom(0, entry) }

// PathFrom returns the entry's path below one of its ancestors.
func (m *Manifest) PathFrom(ancestor, entry int32) string {
	var names []string
	for ; entry != ancestor; entry = m.Entries[entry].Parent {
		names = append(names, m.Entries[entry].Name)
	}
	if len(names) == 0 {
		return "."
	}
	slices.Reverse(names)
	return strings.Join(names, "/")
}

// End returns the number of the first entry that is not inside the given one.
func (m *Manifest) End(entry int32) int32 {
	end := entry + 1
	for int(end) < len(m.Entries) && m.Entries[end].Parent >= entry {
		end++
	}
	return end
}

// Children returns the entries directly inside a folder, sorted by name.
func (m *Manifest) Children(folder int32) []int32 {
	var children []int32
	for i := folder + 1; int(i) < len(m.Entries) && m.Entries[i].Parent >= folder; i++ {
		if m.Entries[i].Parent == folder {
			children = append(children, i)
		}
	}
	return children
}

// Find returns the entry of that name among the result of Children.
func (m *Manifest) Find(children []int32, name string) (int32, bool) {
	i, ok := slices.BinarySearchFunc(children, name, func(child int32, name string) int {
		return strings.Compare(m.Entries[child].Name, name)
	})
	if !ok {
		return 0, false
	}
	return children[i], true
}

// Lookup follows a path down from a folder, and returns the last entry that it
// finds on the way.
func (m *Manifest) Lookup(folder int32, path string) (entry int32, whole bool) {
	if path == "." {
		return folder, true
	}
	for name := range strings.SplitSeq(path, "/") {
		child, ok := m.Find(m.Children(folder), name)
		if !ok {
			return folder, false
		}
		folder = child
	}
	return folder, true
}

// Totals counts the files and links, and the bytes of the files.
func (m *Manifest) Totals() (files, bytes int64) {
	for i := range m.Entries {
		if e := &m.Entries[i]; e.Kind != Folder && e.Kind != Omitted {
			files++
			bytes += e.Size
		}
	}
	return files, bytes
}

// The special bits of a chmod mode.
const (
	SetUID = 0o4000
	SetGID = 0o2000
	Sticky = 0o1000
)

var specialBits = [...]struct {
	chmod uint16
	mode  fs.FileMode
}{{SetUID, fs.ModeSetuid}, {SetGID, fs.ModeSetgid}, {Sticky, fs.ModeSticky}}

// ModeBits converts Go's mode to chmod's.
func ModeBits(mode fs.FileMode) uint16 {
	bits := uint16(mode.Perm())
	for _, special := range specialBits {
		if mode&special.mode != 0 {
			bits |= special.chmod
		}
	}
	return bits
}

// FileMode converts chmod's mode to Go's.
func FileMode(bits uint16) fs.FileMode {
	mode := fs.FileMode(bits).Perm()
	for _, special := range specialBits {
		if bits&special.chmod != 0 {
			mode |= special.mode
		}
	}
	return mode
}
