package upload

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const maxKey = 1024

// plan is what the survey has found to do.
type plan struct {
	files []*file // in the manifest's order
	// markers are the keys of empty folders, and extras those that --delete removes.
	markers, extras []string
	refused         []string // each with its reason
	warnings        []string
}

// file is data that goes under one key, or under several for a file with hard links.
type file struct {
	entry   int32
	size    int64
	objects []*object
	// taken counts the bytes that have come, and parts those that they have begun.
	taken int64
	parts int32
	held  *bucket.Body // all of it, if it waits in memory
}

type object struct {
	key, fileTime string
	// oldTag is that of an object of the same size which is there now.
	oldTag string
	same   bool
	upload *bucket.Upload
	begin  sync.Once
	err    error
	// kept has the tags of the parts from an earlier run, and tags those of this one.
	kept map[int32]string
	tags []string
}

func (s *stage) survey() error {
	if err := s.locate(); err != nil {
		return err
	}
	old, err := s.listOld()
	if errors.Is(err, fs.ErrPermission) && !s.target.Spec.Delete {
		s.warnings, err = append(s.warnings, "the bucket may not be listed, so nothing was skipped"), nil
	}
	if err != nil {
		return err
	}
	byEntry, doubted := map[int32]*file{}, []*object{}
	for i := int32(1); int(i) < len(s.list.Entries); i++ {
		e, key := &s.list.Entries[i], s.prefix+s.list.Path(i)
		switch {
		case e.Kind == dataset.Omitted:
			maps.DeleteFunc(old, func(other string, _ remote.Object) bool { return strings.HasPrefix(other+"/", key+"/") })
		case e.Kind == dataset.Symlink:
			s.refuse(key, "a bucket holds no links; -L sends what they point to")
		case !utf8.ValidString(key) || len(key) >= maxKey:
			s.refuse(key, "a key must be UTF-8, and shorter than 1,024 bytes")
		case e.Kind == dataset.Folder:
			key += "/"
			if _, marked := old[key]; !marked && s.list.End(i) == i+1 {
				s.markers = append(s.markers, key)
			}
		default:
			holder := i
			if e.Kind == dataset.HardLink {
				holder = e.Extra.Link
			}
			data := &s.list.Entries[holder]
			if byEntry[holder] == nil {
				byEntry[holder] = &file{entry: holder, size: data.Size}
			}
			o := &object{key: key, fileTime: timeOf(data)}
			byEntry[holder].objects = append(byEntry[holder].objects, o)
			if there, ok := old[key]; ok && there.Size == data.Size {
				o.oldTag, doubted = there.Version, append(doubted, o)
			}
		}
		delete(old, key)
	}
	if err := s.compareTimes(doubted); err != nil {
		return err
	}
	for _, entry := range slices.Sorted(maps.Keys(byEntry)) {
		f := byEntry[entry]
		if f.objects = slices.DeleteFunc(f.objects, func(o *object) bool { return o.same }); len(f.objects) > 0 {
			s.files = append(s.files, f)
		}
	}
	return s.findExtras(old)
}

func timeOf(e *dataset.Entry) string {
	if e.Lacks&dataset.NoTime != 0 {
		return ""
	}
	return fmt.Sprintf("%d.%09d", e.Seconds, e.Nanos)
}

func (s *stage) refuse(key, why string) {
	s.refused = append(s.refused, "cannot write "+safetext.Name(s.shownKey(key))+": "+why)
}

var errFound = errors.New("found")

// locate follows the rule for disks: one file takes the name given, unless that is a folder.
func (s *stage) locate() error {
	t := s.target
	s.prefix, s.shown = strings.TrimPrefix(t.Key+"/", "/"), t.Shown
	if s.shown != "" && !strings.HasSuffix(s.shown, "/") {
		s.shown += "/"
	}
	if !s.list.Single || t.Folder || t.Key == "" {
		return nil
	}
	switch err := s.bucket.List(s.ctx, s.prefix, false, func(remote.Object) error { return errFound }); {
	case errors.Is(err, errFound):
		return nil
	case err != nil && !errors.Is(err, fs.ErrPermission):
		return err
	}
	s.prefix, s.list.Entries[1].Name = path.Split(t.Key)
	s.shown, _ = path.Split(t.Shown)
	return nil
}

// listOld returns what lies where the dataset goes, by key.
func (s *stage) listOld() (map[string]remote.Object, error) {
	old := map[string]remote.Object{}
	var mu sync.Mutex
	add := func(o remote.Object) error {
		mu.Lock()
		defer mu.Unlock()
		if old[o.Key] = o; len(old) > remote.MaxObjects {
			return remote.ErrTooMany
		}
		return nil
	}
	if s.list.IsContents() {
		err := s.bucket.List(s.ctx, s.prefix, true, add)
		delete(old, s.prefix)
		return old, err
	}
	tops := s.list.Children(0)
	return old, iodepth.New(s.ctx).Each(len(tops), func(i int) error {
		e := &s.list.Entries[tops[i]]
		key := s.prefix + e.Name
		if !utf8.ValidString(key) {
			return nil
		}
		if e.Kind == dataset.Folder {
			return s.bucket.List(s.ctx, key+"/", true, add)
		}
		there, err := s.bucket.Stat(s.ctx, key)
		if err == nil {
			return add(there)
		}
		// The answer to that has no reason in it. This one has, if the bucket or the keys are wrong.
		if err = s.bucket.List(s.ctx, key+"/", false, func(remote.Object) error { return errFound }); errors.Is(err, errFound) {
			return nil
		}
		return err
	})
}

// compareTimes asks for the times that the objects were given, which no listing shows.
func (s *stage) compareTimes(doubted []*object) error {
	return iodepth.New(s.ctx).Each(len(doubted), func(i int) error {
		o := doubted[i]
		if o.fileTime == "" || s.target.Spec.Checksum {
			return nil
		}
		there, fileTime, err := s.bucket.Head(s.ctx, o.key)
		if o.same = err == nil && there.Version == o.oldTag && padded(fileTime) == o.fileTime; errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			return nil
		}
		return err
	})
}

// padded restores the zeros that rclone drops from the end of a time.
func padded(fileTime string) string {
	seconds, fraction, _ := strings.Cut(fileTime, ".")
	return seconds + "." + fraction + strings.Repeat("0", max(0, 9-len(fraction)))
}

func (s *stage) findExtras(old map[string]remote.Object) error {
	spec := &s.target.Spec
	filter, err := dataset.NewFilter(spec.Exclude, spec.Only)
	if err != nil || !spec.Delete {
		return err
	}
	for key := range old {
		name, isFolder := strings.CutSuffix(strings.TrimPrefix(key, s.prefix), "/")
		spared := filter.Match(name, isFolder)
		for at := range name {
			spared = spared || name[at] == '/' && at > 0 && filter.Match(name[:at], true)
		}
		if !spared {
			s.extras = append(s.extras, key)
		}
	}
	slices.SortFunc(s.extras, dataset.CompareRemoved)
	return nil
}

// blocks returns those that hold the files to upload.
func (s *stage) blocks(layout *dataset.Layout) (blocks spans.Set) {
	files := s.files
	for _, run := range layout.Runs() {
		for len(files) > 0 && files[0].entry < run.Entry {
			files = files[1:]
		}
		if len(files) > 0 && files[0].entry == run.Entry {
			span := layout.Blocks(run, run.Offset, run.Offset+run.Length)
			blocks.Add(span.Lo, span.Hi)
		}
	}
	return blocks
}

func (s *stage) forecast() (o wire.Outcome) {
	room := s.target.Spec.NameRoom
	for _, f := range s.files {
		for _, object := range f.objects {
			s.noteWritten(&o, &room, object)
		}
		if !s.endless {
			o.Needed += s.list.Entries[f.entry].Data().Count()
		}
	}
	s.describe(&o, s.extras)
	return o
}
