package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// shortfall is what a destination could not do, though it did all the rest.
type shortfall struct {
	mu       sync.Mutex
	failures tally
	cause    error // of the first
	// lacks are by what the file system lacks. They fail nothing.
	lacks map[string]*tally
	modes tally
}

// tally counts cases, and describes the first few.
type tally struct {
	count int
	first []string
}

func (t *tally) add(text string) {
	if t.count++; len(t.first) < 5 {
		t.first = append(t.first, text)
	}
}

func (t *tally) join(separator string) string {
	if more := t.count - len(t.first); more > 0 {
		return fmt.Sprintf("%s (and %d more)", strings.Join(t.first, separator), more)
	}
	return strings.Join(t.first, separator)
}

func (f *shortfall) fail(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cause = cmp.Or(f.cause, err)
	f.failures.add(err.Error())
}

// warn adds a path to the warning that has these words.
func (f *shortfall) warn(words, path string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.lacks == nil {
		f.lacks = map[string]*tally{}
	}
	if f.lacks[words] == nil {
		f.lacks[words] = &tally{}
	}
	f.lacks[words].add(safetext.Name(path))
}

func (f *shortfall) report(outcome *wire.Outcome) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, words := range slices.Sorted(maps.Keys(f.lacks)) {
		outcome.Warnings = append(outcome.Warnings, words+": "+f.lacks[words].join(", "))
	}
	if lacking := f.describe(); lacking != "" {
		outcome.Shortfall = wire.Faultf(wire.Incomplete, "it has everything else, but %s", lacking)
	}
}

// describe needs the lock. It says nothing if nothing has failed.
func (f *shortfall) describe() string {
	var parts []string
	if f.failures.count > 0 {
		parts = append(parts, f.failures.join("; "))
	}
	if f.modes.count > 0 {
		parts = append(parts, "cannot set the mode of "+f.modes.join(", ")+"; --no-perms does without modes")
	}
	return strings.Join(parts, "; ")
}

// isAboutOneEntry tells a name, size or kind that the file system will not take
// from trouble with the disk as a whole.
func isAboutOneEntry(err error) bool {
	return slices.ContainsFunc([]error{fs.ErrPermission, errors.ErrUnsupported, syscall.EINVAL, syscall.EILSEQ, syscall.ENAMETOOLONG,
		syscall.EFBIG, syscall.EMLINK, syscall.EBUSY, syscall.ETXTBSY, syscall.EXDEV, errNameTaken}, func(kind error) bool { return errors.Is(err, kind) })
}

var errNameTaken = errors.New("this file system cannot tell its name from another in the dataset")

// refuse leaves out an entry, with all that lies in it.
func (s *diskStage) refuse(entry int32, why error) {
	if state(s.states[entry].Or(uint32(refused)))&refused != 0 {
		return
	}
	s.shortfall.fail(s.fault("write", entry, why))
	for i, end := entry+1, s.list.End(entry); i < end; i++ {
		s.mark(i, refused)
	}
}

// tolerate refuses the entry if the error concerns it alone, and it is not all
// that was sent. Otherwise it returns the error.
func (s *diskStage) tolerate(action string, entry int32, err error) error {
	// exFAT's FUSE driver answers ENOENT to a character that Windows forbids.
	if errors.Is(err, syscall.ENOENT) && strings.ContainsAny(s.list.Path(entry), `"*:<>?\|`) && s.stagingIsThere() {
		err = syscall.EINVAL
	}
	if err == nil || s.list.Single || entry == 0 || entry == 1 && s.hasOneTop() || !isAboutOneEntry(err) {
		return s.fault(action, entry, err)
	}
	s.refuse(entry, err)
	return nil
}

func (s *diskStage) stagingIsThere() bool {
	if s.staging == nil || s.traits.Local {
		return false
	}
	_, err := s.final.top.Lstat(s.staging.path)
	return err == nil
}

// tookNothing reports whether every file was refused, so that "all else" is nothing.
func (s *diskStage) tookNothing() bool {
	some := false
	for i := range int32(len(s.list.Entries)) {
		if kind := s.list.Entries[i].Kind; kind != dataset.Folder && kind != dataset.Omitted {
			if some = true; !s.is(i, refused) {
				return false
			}
		}
	}
	return some
}
