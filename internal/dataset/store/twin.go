package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// twin is the next version of a folder. It lies under the same name in the data
// folder of a staging, and that lies in the folder's parent.
type twin struct {
	disk        *Disk
	depth       *iodepth.Depth
	at          Place // of the parent
	name, shown string
	sentByName  bool // and not as its contents

	parent, data *folder
	staging      *staging
	mount        mount
	syncEach     bool // the file system cannot be synced as a whole
}

// planTwin finds the folder to switch: the one that is sent, or else the destination.
func (s *diskStage) planTwin(depth *iodepth.Depth) (*twin, error) {
	t, folder := &twin{disk: s.Disk, depth: depth, at: s.Place, shown: s.arrival()}, s.realTop()
	if t.sentByName = s.hasOneTop() && s.list.Entries[1].Kind == dataset.Folder; t.sentByName {
		folder = path.Join(folder, s.list.Entries[1].Name)
	}
	t.at.Path = "."
	kept := slices.Concat(s.Policy.Protected.Roots, s.Policy.Protected.Gates)
	what := "a root of the node or a folder that a rule grants"
	if t.at.unconfined {
		home, _ := os.UserHomeDir()
		working, _ := os.Getwd()
		kept, what = []string{Place{Root: home}.RealPath(), Place{Root: working}.RealPath()}, "your home or the working folder"
		t.at.Root = "/"
	}
	below, inside := ospath.Below(t.at.RealPath(), folder)
	if !inside || below == "." || slices.ContainsFunc(kept, func(other string) bool { _, holds := ospath.Below(folder, other); return holds }) {
		return nil, t.refuse(wire.Denied, "it is or holds "+what+"; send to a folder inside it")
	}
	t.at.Path, t.name = path.Dir(below), path.Base(below)
	if t.at.unconfined {
		var err error
		if t.at, err = Unconfined(path.Dir(folder)); err != nil {
			return nil, dataset.PathFault("write to", t.shown, err)
		}
	}
	return t, nil
}

func (t *twin) refuse(cause wire.Cause, why string) error {
	return wire.Faultf(cause, "cannot switch %s at once: %s", cmp.Or(safetext.Name(t.shown), "."), why)
}

func (t *twin) stagingName() string {
	key := blake3.Sum256(fmt.Appendf(nil, "%s\x00%s\x00\x00twin", t.disk.Policy.Node, t.name))
	return fmt.Sprintf("%s%x", dataset.StagingPrefix, key[:8])
}

// place is where a dataset must be sent in order to arrive in the twin.
func (t *twin) place(shown string) Place {
	at := t.at
	if at.Path, at.Shown = path.Join(at.Path, t.staging.path, dataName), shown; !t.sentByName {
		at.Path = path.Join(at.Path, t.name)
	}
	return at
}

func (t *twin) openParent(create bool) error {
	root, err := t.at.openPath(create)
	if err == nil {
		t.parent = &folder{Root: root}
	}
	return err
}

// open claims the staging, and makes sure that an exchange can succeed.
func (t *twin) open(ctx context.Context, destination string) (err error) {
	policy := &t.disk.Policy
	if policy.Reclaim != nil {
		policy.Reclaim(destination)
	}
	if err = t.openParent(true); err == nil {
		t.staging, err = claimStaging(ctx, t.parent.Root, t.stagingName(), false)
	}
	if err != nil {
		return dataset.PathFault("write beside", t.shown, err)
	}
	t.staging.private = t.staging.private || policy.NoResume
	t.staging.forget = policy.Expiry.note(t.at, path.Join(t.at.Path, t.staging.path))
	t.syncEach = !volume.Of(t.staging.lock).Syncfs

	data := path.Join(t.staging.path, dataName)
	if err := t.parent.MkdirAll(data, 0o700); err != nil {
		return dataset.PathFault("write beside", t.shown, err)
	}
	opened, err := openBelow(t.parent.Root, data)
	if err != nil {
		return dataset.PathFault("write beside", t.shown, err)
	}
	t.data = opened
	info, err := t.data.Stat(".")
	if err == nil {
		t.mount, err = mountOf(t.data, ".", info), t.tryExchange()
	}
	if isAboutOneEntry(err) {
		return t.refuse(wire.Conflict, "its file system cannot exchange two folders; send without --atomic")
	} else if err != nil {
		return dataset.PathFault("write beside", t.shown, err)
	}
	return nil
}

func (t *twin) tryExchange() error {
	one, other := dataset.StagingPrefix+"one", dataset.StagingPrefix+"other"
	defer removeAll(t.data, []string{one, other}, t.depth, &t.disk.steps)
	dir, err := t.data.descriptor()
	if err = cmp.Or(err, t.data.MkdirAll(one, 0o700), t.data.MkdirAll(other, 0o700)); err != nil {
		return err
	}
	return exchangeNames(dir, one, dir, other)
}

// exchange makes the twin durable, and puts it in the folder's place.
func (t *twin) exchange() error {
	from, errFrom := t.data.descriptor()
	to, errTo := t.parent.descriptor()
	if err := cmp.Or(errFrom, errTo, syncVolume(t.staging.lock)); err != nil {
		return err
	}
	// A folder must be writable to get another parent.
	served, restore := makeWritable(t.parent, t.name)
	mode, unlocked := makeWritable(t.data, t.name)
	err := exchangeNames(from, t.name, to, t.name)
	if errors.Is(err, fs.ErrNotExist) {
		err = t.parent.Rename(path.Join(t.staging.path, dataName, t.name), t.name)
	}
	if err == nil {
		served, restore = mode, unlocked
	}
	if restore {
		_ = chmod(t.parent, t.name, served)
	}
	return err
}

// addStaged adds to a dry run's room what an interrupted run has taken.
func (t *twin) addStaged(room *int64) {
	if room != nil && t.openParent(false) == nil {
		*room += t.disk.takenBy(t.parent.Root, t.stagingName())
		t.close(false)
	}
}

// dropLeftover removes the staging of a run that has no work left to resume.
func (t *twin) dropLeftover(ctx context.Context) {
	if t.openParent(false) != nil {
		return
	}
	if _, err := t.parent.Lstat(t.stagingName()); err == nil {
		t.staging, _ = claimStaging(ctx, t.parent.Root, t.stagingName(), false)
	}
	t.close(true)
}

// close keeps at most the staged files: the links would keep deleted files on the disk.
func (t *twin) close(remove bool) {
	if t.data != nil {
		_ = t.empty(dataset.IsStaging)
		_ = t.data.Close()
	}
	if t.staging != nil {
		t.staging.close(remove, t.depth)
	}
	if t.parent != nil {
		_ = t.parent.Close()
	}
	t.data, t.staging, t.parent = nil, nil, nil
}
