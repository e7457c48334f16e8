package textfile

import (
	"errors"
	"slices"
	"strings"
)

// ReadNames reads a list of file names or patterns as rsync does: one a line, or
// with zeroEnded each before a zero byte. Those that are empty or start with '#'
// or ';' are left out. Names need not be UTF-8, and their spaces count.
func ReadNames(path string, zeroEnded bool) ([]string, error) {
	data, err := readBytes(path)
	text, end := string(data), "\x00"
	if err == nil && !zeroEnded {
		end = "\n"
		if text, err = decodeLines(data); strings.Contains(text, "\x00") {
			err = errors.New("it holds a zero byte; for a list from find -print0, add --from0")
		}
	}
	if err != nil {
		return nil, fileError(path, err)
	}
	return slices.DeleteFunc(strings.Split(text, end), func(name string) bool { return name == "" || name[0] == '#' || name[0] == ';' }), nil
}
