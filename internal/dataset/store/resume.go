package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/handles"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// stagingName is the same when the same command is run again.
func (s *diskStage) stagingName() string {
	key := blake3.New(8, nil)
	if s.Spec.Striped {
		// Writers share it with no lock, so it must only ever hold one dataset.
		_, _ = key.Write(s.list.Plain())
	} else {
		fmt.Fprintf(key, "%s\x00", s.Policy.Node)
		if s.anchor == 0 && !s.ownsTop() {
			for _, top := range s.list.Children(0) {
				fmt.Fprintf(key, "%s\x00", s.list.Entries[top].Name)
			}
		}
	}
	return path.Join(s.list.Path(s.anchor), dataset.StagingPrefix+hex.EncodeToString(key.Sum(nil)))
}

// prepareStaging claims staging and takes stock of what it holds. With no work
// to do it makes none, which leaves the folder's time alone.
func (v *surveyor) prepareStaging(ctx context.Context, work bool) (err error) {
	name, top := v.stagingName(), v.final.top
	_, err = top.Lstat(name)
	existed := err == nil
	if !existed && !work && !v.Spec.Striped {
		return nil
	}
	if existed && v.Policy.Reclaim != nil {
		v.Policy.Reclaim(v.RealPath())
	}
	v.unlock(v.anchor)
	if v.staging, err = claimStaging(ctx, top.Root, name, v.Spec.Striped); err != nil {
		return v.fault("write to", v.anchor, err)
	}
	v.staging.private = v.staging.private || v.Policy.NoResume && !v.Spec.Striped
	v.staging.forget = v.Policy.Expiry.note(v.Place, path.Join(v.folder, v.staging.path))

	data := path.Join(v.staging.path, dataName)
	if err := top.Mkdir(data, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return v.fault("write to", v.anchor, err)
	}
	root, err := top.OpenRoot(data)
	if err != nil {
		return v.fault("write to", v.anchor, err)
	}
	v.staged = v.newTree(v.anchor, root, true)
	v.writing = handles.New(openFiles, v.openForWriting)
	if v.Spec.Striped {
		if err := v.announce(); err != nil {
			return v.fault("write to", v.anchor, err)
		}
	}
	return v.fault("resume", v.anchor, v.adopt(ctx, v.anchor))
}

// adopt goes through a staged folder. It notes the files that this dataset can
// use and removes all else, since the folder may be committed whole.
func (v *surveyor) adopt(ctx context.Context, entry int32) error {
	var subfolders []int32
	err := v.staged.inside(entry, func(in *folder) error {
		names, err := in.names()
		if err != nil || len(names) == 0 {
			return err
		}
		children := v.list.Children(entry)
		return v.depth.Each(len(names), func(i int) error {
			child, listed := v.list.Find(children, names[i])
			info, err := in.Lstat(names[i])
			switch kind := v.list.Entries[child].Kind; {
			case err == nil && listed && kind == dataset.Folder && info.IsDir():
				v.adopting.Lock()
				defer v.adopting.Unlock()
				subfolders = append(subfolders, child)
			case err == nil && listed && kind == dataset.File && info.Mode().IsRegular() && !v.is(child, same|refused) && v.adoptFile(in, child, info):
			case v.Spec.Striped: // whatever is here is a fellow writer's
			default:
				return cmp.Or(in.RemoveAll(names[i]), ctx.Err())
			}
			return ctx.Err()
		})
	})
	if err != nil {
		return err
	}
	return v.depth.Each(len(subfolders), func(i int) error { return v.adopt(ctx, subfolders[i]) })
}

func (v *surveyor) adoptFile(in *folder, entry int32, info fs.FileInfo) bool {
	e := &v.list.Entries[entry]
	// A commit that was cut short may have left it read-only, or linked to
	// another name, which must not see the writes to come.
	if links(info) > 1 && !v.Spec.Striped || info.Mode()&0o600 != 0o600 && chmod(in, e.Name, 0o600) != nil {
		return false
	}
	file, err := in.Open(e.Name)
	if err != nil {
		return false
	}
	defer file.Close()
	data := dataset.DataRanges(file, min(info.Size(), e.Size))
	if e.Sparse() && (allocated(info) > e.Data().Count()+largeFile || !allZero(file, data.Minus(e.Data()))) {
		return false
	}
	stamp, _, err := dataset.StampOfOpen(file)
	if v.noteVersion(entry, stamp); err != nil || dataset.Changed(info).Nanosecond() == 0 && !v.rereads() {
		v.mark(entry, doubted)
	}
	v.adopting.Lock()
	defer v.adopting.Unlock()
	v.resumed[entry] = data
	v.mark(entry, created|dirty)
	return true
}

// allZero reports whether those ranges of the file hold only zeros.
func allZero(file *os.File, ranges spans.Set) bool {
	for _, span := range ranges {
		if _, err := io.Copy(zeroChecker{}, io.NewSectionReader(file, span.Lo, span.Hi-span.Lo)); err != nil {
			return false
		}
	}
	return true
}

type zeroChecker struct{}

func (zeroChecker) Write(p []byte) (int, error) {
	if len(bytes.TrimLeft(p, "\x00")) > 0 {
		return 0, fs.ErrInvalid
	}
	return len(p), nil
}
