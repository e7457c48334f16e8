package store

import (
	"context"
	"hash/maphash"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Sources lets a writer recognise what the transfer is reading. Numbers and times
// only raise a suspicion, unless both ends run on one kernel and a local disk. It
// is settled by making a file, and asking whether the source sees it.
type Sources struct {
	Origins []wire.Origin
	Ask     func(context.Context, []wire.Probe) (seen map[wire.Probe]bool, err error)
}

// Where a sighting lies, other than at an entry.
const (
	amongExtras int32 = -1 // that --delete would remove
	above       int32 = -2 // the destination folder
)

// sighting is something here that may be one of the origins.
type sighting struct {
	origin *wire.Origin
	entry  int32
	// A probe goes in folder, which lies below entry 0, and at below in the origin.
	folder, below string
	certain       bool
	alike         bool // in inode number and ctime
}

func (g sighting) inPlace() bool { return g.entry == g.origin.Entry }

// guard collects sightings during a survey.
type guard struct {
	local     bool                      // the destination lies on this machine's disk
	byKey     map[uint64][]*wire.Origin // by inode number, ctime, name and entry
	sightings []sighting
}

const entryKey = 1 << 63

var nameSeed = maphash.MakeSeed()

func (v *surveyor) newGuard() *guard {
	g := &guard{local: v.traits.Local, byKey: map[uint64][]*wire.Origin{}}
	for i := range v.Sources.Origins {
		o := &v.Sources.Origins[i]
		for _, key := range []uint64{o.Inode, uint64(o.Changed), maphash.String(nameSeed, o.Name), entryKey | uint64(o.Entry)} {
			g.byKey[key] = append(g.byKey[key], o)
		}
	}
	return g
}

// look notes the origins that info may be. where returns its path below entry 0.
func (g *guard) look(info fs.FileInfo, entry int32, where func() string, below string) {
	if g == nil || len(g.byKey) == 0 {
		return
	}
	here, _ := dataset.OriginOf(info)
	var seen []*wire.Origin
	for _, key := range [...]uint64{here.Inode, uint64(here.Changed), maphash.String(nameSeed, here.Name), entryKey | uint64(uint32(entry))} {
		for _, o := range g.byKey[key] {
			sameInode, sameTime := o.Inode == here.Inode, o.Changed == here.Changed
			sameDisk := sameInode && o.Device == here.Device
			// Some mounts show neither the inode number nor more than whole seconds.
			roughly := o.Name == here.Name && o.Changed/1e9 == here.Changed/1e9 && (o.Changed%1e9 == 0 || here.Changed%1e9 == 0)
			certain := sameDisk && o.Local && o.Kernel == here.Kernel
			suspect := sameInode || sameTime || roughly || o.Entry == entry && !o.Local && !g.local
			if o.Local && g.local {
				suspect = sameDisk
			}
			if o.Folder != here.Folder || !certain && (!suspect || !o.Folder && o.Name != here.Name) || slices.Contains(seen, o) {
				continue
			}
			seen = append(seen, o)
			s := sighting{origin: o, entry: entry, folder: where(), below: below, certain: certain, alike: sameInode && sameTime}
			if !o.Folder {
				s.folder = path.Dir(s.folder)
			}
			if len(g.sightings) < 4*wire.MaxOrigins || certain && o.Entry != entry {
				g.sightings = append(g.sightings, s)
			}
		}
	}
}

// lookAbove notes the sources that hold the destination.
func (v *surveyor) lookAbove() {
	top := v.realTop()
	for dir := top; dir != "/" && len(v.Sources.Origins) > 0; {
		dir = filepath.Dir(dir)
		if info, err := os.Lstat(dir); err == nil {
			below, _ := ospath.Below(dir, top)
			v.guard.look(info, above, func() string { return "." }, below)
		}
	}
}

// spareSources refuses to change a source, and returns the entries that simply
// are the source. With nothing to change, a suspicion need not be settled.
func (v *surveyor) spareSources(ctx context.Context, changes bool) (inPlace []int32, err error) {
	sightings := slices.DeleteFunc(v.guard.sightings, func(g sighting) bool { return !g.inPlace() && !v.harms(g) })
	if changes || v.Spec.Striped {
		if err := v.probe(ctx, sightings); err != nil {
			return nil, err
		}
	} else if slices.ContainsFunc(sightings, func(g sighting) bool { return !g.certain }) {
		v.handsOff = true
	}
	var covered spans.Set
	for _, g := range sightings {
		if g.certain && g.inPlace() && !g.origin.Partial {
			inPlace = append(inPlace, g.entry)
			covered.Add(int64(g.entry), int64(v.list.End(g.entry)))
		}
	}
	for _, g := range sightings {
		if !g.certain || covered.Has(int64(g.entry)) || covered.Has(0) {
			continue
		}
		// What a link in a folder that is in place points to is left alone with it.
		if g.entry < 0 && covered.Has(int64(g.origin.Entry)) {
			continue
		}
		return nil, wire.Faultf(wire.Conflict, "the source %s is also the destination, or one holds the other, and this would change it", safetext.Name(g.origin.Name))
	}
	return inPlace, nil
}

// harms reports whether the transfer would change a source that is not in place.
func (v *surveyor) harms(g sighting) bool {
	switch g.entry {
	case amongExtras:
		return true
	case above:
		// A folder inside the source is part of it if it is being sent.
		if g.origin.Entry < 0 || int(g.origin.Entry) >= len(v.list.Entries) {
			return false
		}
		_, sent := v.list.Lookup(g.origin.Entry, path.Join(g.below, v.list.Path(v.anchor)))
		return sent
	}
	return g.origin.Folder || !v.is(g.entry, same) || v.is(g.entry, retouch)
}
