package store

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
)

// heritage is what a folder hands to the files made in it.
type heritage struct {
	setGID bool
	group  uint32
	acl    string
}

// inheritFolders has new files take the group and default ACL of the folder that
// they will end up in. Where those differ from its parent's, the folder's mirror
// is made inside it, so that the kernel applies them, and then moved to staging.
func (v *surveyor) inheritFolders() {
	known := map[int32]*heritage{}
	for i := v.anchor + 1; int(i) < len(v.list.Entries); i++ {
		if e := &v.list.Entries[i]; e.Parent != v.anchor && e.Kind != dataset.Omitted && !v.is(i, same|refused) && v.is(e.Parent, present) {
			for above := e.Parent; above >= v.anchor && known[above] == nil; above = v.list.Entries[above].Parent {
				known[above] = &heritage{}
			}
		}
	}
	_ = v.eachEntry(func(i int32) bool { return known[i] != nil }, func(i int32) error {
		v.foreign(i)
		_ = v.final.inside(i, known[i].read)
		return nil
	})
	for _, entry := range slices.Sorted(maps.Keys(known)) {
		if entry != v.anchor && !v.foreign(entry) && *known[entry] != *known[v.list.Entries[entry].Parent] && v.seedMirror(entry) != nil {
			v.shortfall.warn("new files may lack the group or default ACL of", v.shownPath(entry))
		}
	}
}

func (h *heritage) read(in *folder) error {
	dir, err := in.descriptor()
	if err != nil {
		return err
	}
	if info, err := dir.Stat(); err == nil && info.Mode()&fs.ModeSetgid != 0 {
		h.setGID, h.group = true, info.Sys().(*syscall.Stat_t).Gid
	}
	h.acl = volume.DefaultACL(dir)
	return nil
}

func (v *surveyor) seedMirror(entry int32) error {
	if _, err := v.staged.lstat(entry); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	v.unlock(entry)
	top := v.final.top
	seed := path.Join(v.list.Path(entry), fmt.Sprintf("%s-%d", path.Base(v.staging.path), v.Self))
	_ = top.RemoveAll(seed) // a crash may have left one
	if err := top.Mkdir(seed, 0o700); err != nil {
		return err
	}
	defer top.RemoveAll(seed) //nolint:errcheck // it is gone, unless the rename failed
	if v.Spec.Striped {       // or a fellow writer's rename could replace it while it is empty
		_ = top.WriteFile(path.Join(seed, dataset.StagingPrefix), nil, 0o600)
	}
	err := top.Rename(seed, v.stagedPath(entry))
	if _, missing := v.staged.lstat(entry); missing == nil {
		return nil
	}
	return err
}
