// Package inventory compares copies of a dataset by content, while only names and
// hashes travel. Each end lists its copy as a source would (inventory.go, copy.go)
// and hashes the files whose sizes leave doubt (hash.go). The client then compares
// each with the source (compare.go), or with all the others (vote.go).
package inventory

import (
	"encoding/binary"
	"path"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

// BlockSize is the one to open a source with, for an inventory.
const BlockSize = 1 << 20

// Inventory is a dataset that has been listed. The zero value is an empty one.
type Inventory struct {
	Items   []wire.Item
	Outline wire.Outline
	// Path is where a copy lies, as the user would write it.
	Path string

	source  source.Source
	list    *dataset.Manifest // entry i+1 is item i
	layout  *dataset.Layout
	fetched bool
}

// Take lists the source. The result owns it, as does an error.
func Take(src source.Source) (*Inventory, error) {
	offer, encoded := src.Describe()
	list, err := dataset.Decode(encoded, offer.Header.ManifestMemory)
	if err != nil {
		src.Close()
		return nil, err
	}
	v := &Inventory{source: src, fetched: offer.Fetched, list: list, layout: dataset.NewLayout(list, offer.Header.BlockSize), Items: make([]wire.Item, len(list.Entries)-1)}
	omitted, unreadable := src.Omitted(), map[string]bool{}
	for _, file := range omitted.Unsent {
		unreadable[file.Path] = true
	}
	for i := range v.Items {
		item := v.describe(&list.Entries[i+1])
		if item.Kind == wire.SpecialItem && (unreadable[item.Path] || omitted.Failures > int64(len(omitted.Unsent))) {
			item.Kind = wire.UnreadableItem
		}
		v.Items[i] = item
	}
	if v.Outline.Contents = list.IsContents(); !v.Outline.Contents {
		for _, top := range list.Children(0) {
			v.Outline.Tops = append(v.Outline.Tops, list.Entries[top].Name)
		}
	}
	if list.Single {
		v.Outline.Single = v.Items[0].Kind
	}
	return v, nil
}

func (v *Inventory) describe(e *dataset.Entry) wire.Item {
	item := wire.Item{Path: e.Name, Kind: wire.SpecialItem}
	if e.Parent != 0 {
		item.Path = path.Join(v.Items[e.Parent-1].Path, e.Name)
	}
	switch e.Kind {
	case dataset.Folder:
		item.Kind = wire.FolderItem
	case dataset.File:
		item.Kind, item.Size, item.Travels = wire.FileItem, e.Size, e.Data().Count()
	case dataset.HardLink:
		item.Kind, item.Size = wire.FileItem, v.list.Entries[e.Extra.Link].Size
	case dataset.Symlink:
		item.Kind, item.Target = wire.LinkItem, e.Extra.Target
	}
	return item
}

// Close lets go of the files.
func (v *Inventory) Close() {
	if v.source != nil {
		v.source.Close()
	}
}

// DigestOfItems names a list of items, so that equal ones need travel only once.
func DigestOfItems(items []wire.Item) (digest wire.Hash) {
	sum := blake3.New(len(digest), nil)
	var record []byte
	for _, item := range items {
		record = record[:0]
		for _, text := range []string{item.Path, string(item.Kind), item.Target} {
			record = append(binary.BigEndian.AppendUint64(record, uint64(len(text))), text...)
		}
		record = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(record, uint64(item.Size)), uint64(item.Travels))
		_, _ = sum.Write(record)
	}
	sum.Sum(digest[:0])
	return digest
}

// DigestOfHashes does the same for the files' hashes.
func DigestOfHashes(hashes []wire.Hash) (digest wire.Hash) {
	sum := blake3.New(len(digest), nil)
	for i := range hashes {
		_, _ = sum.Write(hashes[i][:])
	}
	sum.Sum(digest[:0])
	return digest
}
