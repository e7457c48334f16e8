package display

import (
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// A frame is one write, which hides the cursor and stops wrapping only for its
// own length. So the terminal is in order however the process ends.
const (
	beginFrame = "\x1b[?25l\x1b[?7l"
	endFrame   = "\x1b[?7h\x1b[?25h"
	eraseRight = "\x1b[K"
	eraseBelow = "\x1b[J"
)

// screen redraws rows in place, leaving the cursor beneath them.
type screen struct {
	w  io.Writer
	fd int
	palette
	drawn     []row
	continued chan os.Signal
}

func openScreen(w io.Writer, fd int) *screen {
	s := &screen{w: w, fd: fd, palette: paletteFor(w), continued: make(chan os.Signal, 1)}
	signal.Notify(s.continued, syscall.SIGCONT)
	return s
}

func (s *screen) draw(now status) {
	if s.inForeground() {
		width, height := s.size()
		// The last column is left free, since erasing from it would take its character.
		s.replace(now.frame(width-1, height-1), width)
	}
}

func (s *screen) close() {
	signal.Stop(s.continued)
	if s.inForeground() && len(s.drawn) > 0 {
		width, _ := s.size()
		s.replace(nil, width)
	}
}

// inForeground also forgets a frame that a shell may have written beneath.
func (s *screen) inForeground() bool {
	select {
	case <-s.continued:
		s.drawn = nil
	default:
	}
	group, err := unix.IoctlGetInt(s.fd, unix.TIOCGPGRP)
	return err != nil || group == syscall.Getpgrp()
}

func (s *screen) size() (width, height int) {
	width, height, err := term.GetSize(s.fd)
	if err != nil || width == 0 || height == 0 {
		return 80, 24
	}
	return width, height
}

// replace writes over the last frame without clearing it first, which would flicker.
func (s *screen) replace(rows []row, width int) {
	var out strings.Builder
	out.WriteString(beginFrame + "\r")
	up := 0
	for _, r := range s.drawn {
		up += max(1, (cells(r.text)+width-1)/width) // a terminal that shrinks folds long rows
	}
	if up > 0 {
		fmt.Fprintf(&out, "\x1b[%dA", up)
	}
	for _, r := range rows {
		out.WriteString(s.paint(r.color, r.text) + eraseRight + "\r\n")
	}
	out.WriteString(eraseBelow + endFrame)
	_, _ = io.WriteString(s.w, out.String())
	s.drawn = rows
}
