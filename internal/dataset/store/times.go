package store

import (
	"io/fs"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/dataset"
)

// timeSteps are the steps in which file systems keep times, coarsest first.
var timeSteps = []time.Duration{2 * time.Second, time.Second, 10 * time.Millisecond, time.Millisecond, time.Microsecond, 100 * time.Nanosecond}

// timeMatch says whether a file has an entry's time, as far as its file system can
// hold that. It is unsure if the source may have been written again within the
// step, after the copy was made: which the copy's ctime, if it has one, rules out.
func timeMatch(e *dataset.Entry, info fs.FileInfo) (matches, sure bool) {
	want, has := e.Time(), info.ModTime()
	if e.Lacks&dataset.NoTime != 0 || want.Equal(has) {
		return e.Lacks&dataset.NoTime == 0, true
	}
	changed := dataset.Changed(info)
	for _, step := range slices.Backward(timeSteps) {
		if want.Truncate(step).Equal(has) && changed.Truncate(min(step, time.Second)).Equal(changed) {
			return true, step <= time.Second && changed.Sub(has) > dataset.CoarseTick
		}
	}
	return false, true
}
