package cli

import (
	"errors"
	"io"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// timeLayout is how times are shown to people.
const timeLayout = "2006-01-02 15:04"

// asksForJSON reads the raw arguments, since parsing stops at the first mistake.
func asksForJSON(args []string) (asks bool) {
	for _, arg := range args {
		if arg == "--" {
			break
		}
		if name, value, hasValue := strings.Cut(arg, "="); name == "--json" {
			on, _ := strconv.ParseBool(value)
			asks = on || !hasValue
		}
	}
	return asks
}

// output is standard output. It keeps the first error, so that commands need
// not check each write.
type output struct {
	to    io.Writer
	first sync.Once // done once anything has been written
	err   error
}

func (o *output) Write(p []byte) (n int, err error) {
	o.first.Do(func() {})
	if o.err == nil {
		n, o.err = o.to.Write(p)
	}
	return n, o.err
}

// readerLeft reports whether standard output is a pipe that was closed, as head
// does. That is no news to the user.
func readerLeft(stdout io.Writer) bool {
	o, ok := stdout.(*output)
	return ok && errors.Is(o.err, syscall.EPIPE)
}
