package wire

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// WorkBeat is how often a node that is at work on a question says so, in an
// answer that holds nothing but Steps, which grows as it gets on.
const WorkBeat = time.Second

// InventoryQuery asks for the names at a place, and then for some files' hashes:
//
//	InventoryQuery ▶  ◀ Digest of the items    Send ▶  ◀ Items, in pages
//	Wanted ▶          ◀ Digest of the hashes   Send ▶  ◀ Hashes, in pages
//
// The pages follow only if Send is set, so those that many nodes share travel once.
type InventoryQuery struct {
	Source Source `cbor:"1,keyasint"`
	// Copy, if set, says that Source.Path is where such a dataset was sent.
	Copy *Outline `cbor:"2,keyasint,omitempty"`
}

// Outline is what decides where in a destination a dataset arrives.
type Outline struct {
	// Either it is a folder's contents, or it brings the names in Tops.
	Contents bool     `cbor:"1,keyasint,omitempty"`
	Tops     []string `cbor:"2,keyasint,omitempty"`
	// Single is the kind of its one file or link, which the destination may name anew.
	Single ItemKind `cbor:"3,keyasint,omitempty"`
	// Itself says that the destination is the one top, even if it is a folder.
	Itself bool `cbor:"4,keyasint,omitempty"`
}

// InventoryOrder is each of the client's later messages.
type InventoryOrder struct {
	Send bool `cbor:"1,keyasint,omitempty"`
	// Wanted numbers the items to hash, from zero.
	Wanted spans.Set `cbor:"2,keyasint,omitempty"`
}

// Inventory is each of the node's messages.
type Inventory struct {
	Steps  int64  `cbor:"1,keyasint,omitempty"`
	Fault  *Fault `cbor:"2,keyasint,omitempty"`
	Digest *Hash  `cbor:"3,keyasint,omitempty"`
	// Outline comes with the items' digest. Path is where the dataset lies.
	Outline Outline `cbor:"4,keyasint,omitzero"`
	Path    string  `cbor:"5,keyasint,omitempty"`
	Items   []Item  `cbor:"6,keyasint,omitempty"`
	// A zero hash is that of a file which could not be read, or changed meanwhile.
	Hashes []Hash `cbor:"7,keyasint,omitempty"`
	More   bool   `cbor:"8,keyasint,omitempty"`
}

// ItemKind is the type of an Item.
type ItemKind string

// The kinds. A hard link is a file like any other.
const (
	FolderItem     ItemKind = "folder"
	FileItem       ItemKind = "file"
	LinkItem       ItemKind = "link"
	SpecialItem    ItemKind = "special"
	UnreadableItem ItemKind = "unreadable"
)

// Item is a name in an inventory, by its path in the dataset.
type Item struct {
	Path   string   `cbor:"1,keyasint"`
	Kind   ItemKind `cbor:"2,keyasint"`
	Size   int64    `cbor:"3,keyasint,omitempty"`
	Target string   `cbor:"4,keyasint,omitempty"`
	// Travels is the size less what holes and hard links save.
	Travels int64 `cbor:"5,keyasint,omitempty"`
}

// RemoveQuery asks a node to remove what is at a path, or what its wildcards match.
type RemoveQuery struct {
	Path      string `cbor:"1,keyasint"`
	Recursive bool   `cbor:"2,keyasint,omitempty"`
	DryRun    bool   `cbor:"3,keyasint,omitempty"`
	// MayBeAbsent makes it no failure if nothing is there.
	MayBeAbsent bool     `cbor:"4,keyasint,omitempty"`
	NameRoom    NameRoom `cbor:"5,keyasint,omitempty"`
}

// Removal is what a node has removed, or would. The last has Done set.
type Removal struct {
	Steps int64  `cbor:"1,keyasint,omitempty"`
	Done  bool   `cbor:"2,keyasint,omitempty"`
	Fault *Fault `cbor:"3,keyasint,omitempty"`
	// Count covers files, links and folders; Bytes is the files' size.
	Count int64    `cbor:"4,keyasint,omitempty"`
	Bytes int64    `cbor:"5,keyasint,omitempty"`
	Names []string `cbor:"6,keyasint,omitempty"`
}

// SpaceQuery asks about the file system that holds a path, or would.
type SpaceQuery struct {
	Path string `cbor:"1,keyasint"`
}

// Space answers a SpaceQuery. Free is what the node's user may take.
type Space struct {
	Fault      *Fault `cbor:"1,keyasint,omitempty"`
	Total      int64  `cbor:"2,keyasint,omitempty"`
	Used       int64  `cbor:"3,keyasint,omitempty"`
	Free       int64  `cbor:"4,keyasint,omitempty"`
	Inodes     int64  `cbor:"5,keyasint,omitempty"`
	FreeInodes int64  `cbor:"6,keyasint,omitempty"`
	// Bucket says, beside a Fault, that the path lies in one.
	Bucket bool `cbor:"7,keyasint,omitempty"`
}

// NameRoom is how many bytes a list of names may take.
type NameRoom int

// MaxNameRoom keeps such a list within one message.
const MaxNameRoom NameRoom = MaxMessage / 4

// Add appends the name and uses up its room, unless too little is left.
func (r *NameRoom) Add(names []string, name string) []string {
	if *r = min(*r, MaxNameRoom) - NameRoom(len(name)+nameOverhead); *r < 0 {
		*r = 0
		return names
	}
	return append(names, name)
}

const nameOverhead = 16

// MostNames is more than can ever fit.
func (r NameRoom) MostNames() int { return int(min(r, MaxNameRoom) / nameOverhead) }
