package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

type writeFunc func(path string, data []byte, mode fs.FileMode) error

func noLink(temp, path string) error {
	return &os.LinkError{Op: "link", Old: temp, New: path, Err: syscall.EPERM}
}

var creators = map[string]writeFunc{
	"with hard links":    Create,
	"without hard links": writer{publish: renameIfFree(noLink), sync: true}.write,
}

func wantOnlyFile(t *testing.T, path, text string, mode fs.FileMode) {
	t.Helper()
	data, readErr := os.ReadFile(path)
	info, statErr := os.Stat(path)
	files, listErr := os.ReadDir(filepath.Dir(path))
	if err := errors.Join(readErr, statErr, listErr); err != nil {
		t.Fatal(err)
	}
	if string(data) != text || info.Mode() != mode || len(files) != 1 {
		t.Errorf("got %q with mode %v among %v, want only %q with %v", data, info.Mode(), files, text, mode)
	}
}

func TestCreateHasOneWinner(t *testing.T) {
	for name, create := range creators {
		t.Run(name, func(t *testing.T) {
			path, winners := filepath.Join(t.TempDir(), "f"), make(chan string, 8)
			var racers sync.WaitGroup
			for i := range cap(winners) {
				racers.Go(func() {
					text := strconv.Itoa(i)
					if err := create(path, []byte(text), 0o640); err == nil {
						winners <- text
					} else if !errors.Is(err, fs.ErrExist) {
						t.Error(err)
					}
				})
			}
			racers.Wait()
			if len(winners) != 1 {
				t.Fatalf("%d writers won", len(winners))
			}
			wantOnlyFile(t, path, <-winners, 0o640)
		})
	}
}

func TestCreateKeepsADanglingLink(t *testing.T) {
	for name, create := range creators {
		path := filepath.Join(t.TempDir(), "f")
		if err := os.Symlink("absent", path); err != nil {
			t.Fatal(err)
		}
		if err := create(path, nil, 0o600); !errors.Is(err, fs.ErrExist) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestReplace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	for i, replace := range []writeFunc{Replace, ReplaceUnsynced, Replace} {
		if err := replace(path, []byte(strconv.Itoa(i)), 0o644); err != nil {
			t.Fatal(err)
		}
		wantOnlyFile(t, path, strconv.Itoa(i), 0o644)
	}
}

func TestErrorNamesTheFinalPath(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "f")
	if err := Replace(path, nil, 0o600); fmt.Sprint(err) != fmt.Sprintf("cannot write %q: %v", path, syscall.ENOENT) {
		t.Errorf("got %v", err)
	}
}
