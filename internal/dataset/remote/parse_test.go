package remote

import (
	"path"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/config/place"
)

// Nodes skip files by these times, so a change would fetch every dataset again.
func TestFileTimesAreAsReleased(t *testing.T) {
	dated, undated := Object{Version: `"etag"`, Modified: time.Unix(1_700_000_000, 999)}, Object{Version: "abc"}
	if a, b := dated.fileTime().UnixNano(), undated.fileTime().UnixNano(); a != 1700000000_439328631 || b != 947774050_126850037 {
		t.Errorf("got %d and %d", a, b)
	}
}

func FuzzParseRange(f *testing.F) {
	for _, seed := range []string{"bytes 0-9/10", "bytes */10", "bytes 5-9/*", "bytes -1-3/4", "bytes 9223372036854775807-1/1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		if first, size, ok := ParseRange(header); ok && (first < 0 || first >= size) {
			t.Errorf("accepted byte %d of %d", first, size)
		}
	})
}

// Every key of a file arrives under its own path, or is named as left out.
func FuzzListing(f *testing.F) {
	for _, seed := range []string{"a\nb/c\nb/d/", "a\na/b", "../x\na//b\n./c\n/d\na/../b", "a/\n//\n\x00", "a/" + strings.Repeat("n", 256) + "/b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, keys string) {
		found, unaccounted := listing{".": {}}, map[string]bool{}
		for key := range strings.SplitSeq(keys, "\n") {
			if key != "" && !unaccounted[key] {
				found.add(key, Object{Key: key, Size: 1})
				unaccounted[key] = true
			}
		}
		found["."].settle()
		account := func(key string) {
			if !unaccounted[key] {
				t.Errorf("%q was not listed, or appears twice", key)
			}
			delete(unaccounted, key)
		}
		var walk func(prefix string, in *folder)
		walk = func(prefix string, in *folder) {
			for _, left := range in.LeftOut {
				account(prefix + left.Key)
			}
			for _, e := range in.entries {
				if !place.IsPlainPath(e.name) || path.Base(e.name) != e.name || len(e.name) > maxName {
					t.Errorf("%q is no name", e.name)
				}
				if e.IsDir() {
					walk(prefix+e.name+"/", e.folder)
				} else {
					account(prefix + e.name)
				}
			}
		}
		if walk("", found["."]); len(unaccounted) > 0 {
			t.Errorf("lost %v", unaccounted)
		}
	})
}
