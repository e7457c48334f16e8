package ftp

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// MaxOffset is beyond any file, and leaves room to add a few such numbers.
const MaxOffset = 1 << 60

// ParseOffset reads an offset or a size.
func ParseOffset(text string) (int64, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 64)
	if err != nil || n > MaxOffset {
		return 0, Errorf(501, "%.30q is no number of bytes", text)
	}
	return int64(n), nil
}

// ParseRestart reads what REST says has arrived: "4096", or "0-4096,8192-9000".
// As in Globus's markers, a range ends before its second number.
func ParseRestart(text string) (spans.Set, error) {
	if !strings.Contains(text, "-") {
		text = "0-" + text
	}
	var arrived spans.Set
	for written := range strings.SplitSeq(text, ",") {
		first, second, _ := strings.Cut(written, "-")
		lo, badLo := ParseOffset(first)
		hi, badHi := ParseOffset(second)
		if badLo != nil || badHi != nil || hi < lo {
			return nil, Errorf(501, "%.60q is no range of bytes", written)
		}
		arrived.Add(lo, hi)
	}
	return arrived, nil
}

// FormatRanges is the reverse of ParseRestart.
func FormatRanges(set spans.Set) string {
	ranges := make([]string, len(set))
	for i, span := range set {
		ranges[i] = fmt.Sprintf("%d-%d", span.Lo, span.Hi)
	}
	return strings.Join(ranges, ",")
}
