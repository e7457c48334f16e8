// Package display shows transfers to people: progress, verdicts and plans.
package display

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/term"
	"golang.org/x/text/width"
)

// color is an ANSI graphic rendition.
type color string

const (
	plain  color = ""
	red    color = "31"
	green  color = "32"
	yellow color = "33"
)

// palette paints text if it is true.
type palette bool

func paletteFor(w io.Writer) palette {
	_, capable := terminal(w)
	return palette(capable && os.Getenv("NO_COLOR") == "")
}

func (p palette) paint(c color, text string) string {
	if !p || c == plain {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// terminal returns w's descriptor if it is a terminal that can move its cursor.
func terminal(w io.Writer) (fd int, ok bool) {
	file, ok := w.(interface{ Fd() uintptr })
	if !ok || os.Getenv("TERM") == "dumb" {
		return 0, false
	}
	return int(file.Fd()), term.IsTerminal(int(file.Fd()))
}

func runeCells(r rune) int {
	if unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}

// cells is how many of a terminal's columns the text takes.
func cells(text string) (n int) {
	for _, r := range text {
		n += runeCells(r)
	}
	return n
}

func pad(text string, to int) string { return text + strings.Repeat(" ", max(0, to-cells(text))) }

// clip cuts the end off text that is wider than limit, between words if it has several.
func clip(text string, limit int) string {
	if cells(text) <= limit {
		return text
	}
	if limit < 1 {
		return ""
	}
	used := 0
	for i, r := range text {
		if used += runeCells(r); used >= limit {
			if space := strings.LastIndexByte(text[:i+1], ' '); space > 0 && strings.TrimSpace(text[:space]) != "" {
				i = len(strings.TrimRight(text[:space], " "))
			}
			return text[:i] + "…"
		}
	}
	return text
}

var renditions = regexp.MustCompile("\x1b\\[[0-9]*m")

// wrap breaks a line between its words, where a terminal of that width would break one of them.
func wrap(line string, width int) string {
	const indent = "       "
	var out strings.Builder
	column := 0
	for i, word := range strings.Split(line, " ") {
		length := cells(renditions.ReplaceAllString(word, ""))
		switch {
		case i == 0:
		case column+1+length <= width:
			out.WriteString(" ")
			column++
		case word == "":
		case len(indent)+length <= width:
			out.WriteString("\n" + indent)
			column = len(indent)
		default:
			out.WriteString("\n")
			column = 0
		}
		out.WriteString(word)
		column += length
	}
	return out.String()
}

// clipStart keeps the end of a node's name, where it differs from the others.
func clipStart(text string, limit int) string {
	if cells(text) <= limit {
		return text
	}
	runes := []rune(text)
	for len(runes) > 0 && cells(string(runes)) >= limit {
		runes = runes[1:]
	}
	return "…" + string(runes)
}

// Count writes "1 file" or "2 files".
func Count[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.FormatInt(int64(n), 10) + " " + noun
}

// Duration keeps two or three digits: 42ms, 5.4s, 3m07s, 2h05m.
func Duration(d time.Duration) string {
	switch {
	case d < time.Millisecond:
		return d.Round(time.Microsecond).String()
	case d < 10*time.Millisecond:
		return d.Round(10 * time.Microsecond).String()
	case d < time.Second:
		return d.Round(time.Millisecond).String()
	case d < time.Minute:
		return d.Truncate(100 * time.Millisecond).String()
	case d < time.Hour:
		return fmt.Sprintf("%dm%02ds", d/time.Minute, d%time.Minute/time.Second)
	}
	return fmt.Sprintf("%dh%02dm", d/time.Hour, d%time.Hour/time.Minute)
}

// Table writes rows in aligned columns.
func Table(w io.Writer, rows [][]string) {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], cells(cell))
		}
	}
	var text strings.Builder
	for _, row := range rows {
		line := ""
		for i, cell := range row {
			line += pad(cell, widths[i]+2)
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	_, _ = io.WriteString(w, text.String())
}
