package source

import (
	"io/fs"
	"maps"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// All the files have one inode number and the same times, as volumes under one export may.
func TestRepeatedInodeNumbersLinkOnlyEqualFiles(t *testing.T) {
	long := strings.Repeat("a", 300<<10) // more than is compared at once
	for name, test := range map[string]struct {
		first, second string
		want          map[string]string
	}{
		"equal":             {long, long, map[string]string{"d/b": "d/a"}},
		"of the same size":  {"one", "two", nil},
		"unlike at the end": {long + "1", long + "2", nil},
		"longer":            {"one", "one more", nil},
		"shorter":           {"one more", "one", nil},
		"empty, and not":    {"", "one", nil},
	} {
		t.Run(name, func(t *testing.T) {
			file := func(content string) *fstest.MapFile {
				stat := &syscall.Stat_t{Ino: 7, Nlink: 2, Size: int64(len(content)), Blocks: 1 << 20}
				return &fstest.MapFile{Data: []byte(content), Mode: 0o644, Sys: stat}
			}
			fsys := fstest.MapFS{"d": {Mode: fs.ModeDir | 0o755}, "d/a": file(test.first), "d/b": file(test.second)}
			files, err := Open(t.Context(), FS(fsys), []Item{{Path: "d", Name: "d"}}, "", wire.Source{})
			if err != nil {
				t.Fatal(err)
			}
			defer files.Close()
			links, size := map[string]string{}, int64(0)
			for i, e := range files.list.Entries {
				if size += e.Size; e.Kind == dataset.HardLink {
					links[files.list.Path(int32(i))] = files.list.Path(e.Extra.Link)
				}
			}
			wantSize := len(test.first)
			if test.want == nil {
				wantSize += len(test.second)
			}
			if !maps.Equal(links, test.want) || size != int64(wantSize) {
				t.Errorf("links %v and %d bytes, want %v and %d", links, size, test.want, wantSize)
			}
		})
	}
}
