package pagecache

import (
	"math"
	"os"
	"testing"
	"testing/fstest"
)

func TestFreeMemoryIsTheLeastOfAllGroupsAbove(t *testing.T) {
	mount := t.TempDir()
	file := func(text string) *fstest.MapFile { return &fstest.MapFile{Data: []byte(text + "\n")} }
	if err := os.CopyFS(mount, fstest.MapFS{
		"job/memory.max": file("1000"), "job/memory.current": file("400"),
		"job/step/memory.max": file("max"), "job/step/memory.high": file("900"), "job/step/memory.current": file("100"),
		"memory/old/memory.limit_in_bytes": file("500"), "memory/old/memory.usage_in_bytes": file("200"),
	}); err != nil {
		t.Fatal(err)
	}
	for groups, want := range map[string]int64{"0::/job/step\n": 600, "4:memory:/old\n3:cpu:/job\n0::/\n": 300, "0::/other\n": math.MaxInt64, "": math.MaxInt64} {
		if got := freeInGroups(mount, groups); got != want {
			t.Errorf("%q leaves %d free, want %d", groups, got, want)
		}
	}
}
