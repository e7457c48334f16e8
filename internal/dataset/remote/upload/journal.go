package upload

import (
	"bufio"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/treecast/treecast/internal/dataset/remote/bucket"
)

const longestLine = 64 << 10

// journal is a file that lists the uploads begun for one dataset at one place, one
// JSON object to a line. The store could list them too, but not say whose they are,
// or with what metadata they were begun. A nil journal keeps nothing.
type journal struct {
	file *os.File

	mu      sync.Mutex
	open    map[bucket.Upload]bool
	earlier map[string]bucket.Upload // by key
}

// journalName is the same for the same command.
func (s *stage) journalName() string {
	sum := sha256.New()
	fmt.Fprint(sum, s.bucket.RealPath(s.prefix))
	for _, top := range s.list.Children(0) {
		if !s.list.IsContents() {
			fmt.Fprint(sum, "\x00", s.list.Entries[top].Name)
		}
	}
	return fmt.Sprintf("%x.v1", sum.Sum(nil)[:16])
}

// openJournal returns nil if it cannot be kept, or another run has it.
func openJournal(folder, name string) *journal {
	if folder == "" || os.MkdirAll(folder, 0o700) != nil {
		return nil
	}
	file, err := os.OpenFile(filepath.Join(folder, name), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	opened, _ := file.Stat()
	if named, _ := os.Stat(file.Name()); err != nil || !os.SameFile(opened, named) {
		_ = file.Close()
		return nil
	}
	j := &journal{file: file, open: map[bucket.Upload]bool{}, earlier: map[string]bucket.Upload{}}
	// A crash may have cut a line or left a long run of zeros, at which a Scanner would stop.
	for lines := bufio.NewReaderSize(file, longestLine); ; {
		line, _, err := lines.ReadLine()
		if err != nil {
			return j
		}
		var u bucket.Upload
		if json.Unmarshal(line, &u) == nil && u.Key != "" && u.ID != "" {
			j.open[u], j.earlier[u.Key] = true, u
		}
	}
}

func (j *journal) find(key, fileTime string) (bucket.Upload, bool) {
	if j == nil {
		return bucket.Upload{}, false
	}
	u, ok := j.earlier[key]
	return u, ok && u.FileTime == fileTime
}

func (j *journal) add(u bucket.Upload) {
	if j == nil {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	line, _ := json.Marshal(u)
	_, _ = fmt.Fprintf(j.file, "\n%s", line) // at worst, the parts are left to the bucket's own expiry
	j.open[u] = true
}

// forget follows an upload's completion.
func (j *journal) forget(u bucket.Upload) {
	if j != nil {
		j.mu.Lock()
		defer j.mu.Unlock()
		delete(j.open, u)
	}
}

// withOwn returns every upload that is still open, given those of this run.
func (j *journal) withOwn(own []bucket.Upload) []bucket.Upload {
	if j == nil {
		return own
	}
	return slices.Collect(maps.Keys(j.open))
}

// forgetAll follows the end of every upload.
func (j *journal) forgetAll() {
	if j != nil {
		clear(j.open)
	}
}

func (j *journal) close() {
	if j == nil {
		return
	}
	if len(j.open) == 0 {
		_ = os.Remove(j.file.Name())
	}
	_ = j.file.Close()
}
