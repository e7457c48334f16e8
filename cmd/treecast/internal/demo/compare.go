package demo

import (
	"context"
	"crypto/sha256"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/text/safetext"
)

// entry is what must be the same in a copy. Nothing here shares code with the
// transfer, so that the comparison is a second opinion.
type entry struct {
	mode    fs.FileMode
	content [sha256.Size]byte
	target  string // of a symbolic link
	sameAs  string // the first of a file's hard links
}

// compare says how each copy differs from the source, if it does.
func compare(ctx context.Context, source string, copies []string) ([]string, error) {
	want, err := survey(ctx, source)
	if err != nil {
		return nil, err
	}
	differences := make([]string, len(copies))
	var readers errgroup.Group
	readers.SetLimit(runtime.GOMAXPROCS(0))
	for i, path := range copies {
		readers.Go(func() error {
			got, err := survey(ctx, path)
			differences[i] = firstDifference(want, got)
			return err
		})
	}
	return differences, readers.Wait()
}

func firstDifference(want, got map[string]entry) string {
	for _, name := range slices.Sorted(maps.Keys(want)) {
		original := want[name]
		switch copied, found := got[name]; {
		case !found:
			return "lacks " + safetext.Name(name)
		case copied.mode != original.mode:
			return "differs in the mode of " + safetext.Name(name)
		case copied != original:
			return "differs in " + safetext.Name(name)
		}
	}
	for name := range got {
		if _, found := want[name]; !found {
			return "has a stray " + safetext.Name(name)
		}
	}
	return ""
}

func survey(ctx context.Context, top string) (map[string]entry, error) {
	type inode struct{ device, number uint64 }
	entries, firstNames := map[string]entry{}, map[inode]string{}
	buffer := make([]byte, 256<<10)
	return entries, filepath.WalkDir(top, func(path string, found fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := found.Info()
		if err != nil {
			return err
		}
		name := filepath.Base(top) + path[len(top):]
		e := entry{mode: info.Mode() & (fs.ModeType | fs.ModePerm)}
		switch e.mode.Type() {
		case fs.ModeDir:
		case fs.ModeSymlink:
			e.mode = fs.ModeSymlink
			e.target, err = os.Readlink(path)
		case 0:
			if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Nlink > 1 {
				id := inode{uint64(stat.Dev), stat.Ino} //nolint:unconvert // Dev is narrower on macOS
				if e.sameAs = firstNames[id]; e.sameAs == "" {
					firstNames[id] = name
				}
			}
			e.content, err = hashFile(ctx, path, buffer)
		default:
			return nil // sockets, devices and pipes are never sent
		}
		entries[name] = e
		return err
	})
}

func hashFile(ctx context.Context, path string, buffer []byte) (sum [sha256.Size]byte, err error) {
	file, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	defer file.Close()
	hash := sha256.New()
	for ctx.Err() == nil {
		n, err := file.Read(buffer)
		hash.Write(buffer[:n])
		if err == io.EOF {
			return [sha256.Size]byte(hash.Sum(nil)), nil
		} else if err != nil {
			return sum, err
		}
	}
	return sum, ctx.Err()
}
