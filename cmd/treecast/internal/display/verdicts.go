package display

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
)

// maxListed is the most lines of one kind in a report.
const maxListed = 16

// Printer writes reports.
type Printer struct {
	w io.Writer
	palette
	width int // of a terminal; zero for anything else
}

// NewPrinter returns a printer that uses color if w can show it.
func NewPrinter(w io.Writer) Printer {
	p := Printer{w: w, palette: paletteFor(w)}
	if fd, ok := terminal(w); ok {
		p.width, _, _ = term.GetSize(fd)
	}
	return p
}

func (p Printer) line(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if p.width > 0 {
		text = wrap(text, p.width)
	}
	fmt.Fprintln(p.w, text)
}

// Error tells why a command failed.
func (p Printer) Error(why string) { p.line("treecast: %s", why) }

// list writes the first few of total items, each after a label.
func (p Printer) list(label string, items []string, total int) {
	items = items[:min(len(items), maxListed)]
	for _, item := range items {
		p.line("%s %s", label, safetext.Line(item))
	}
	if total > len(items) {
		p.line("%s ... and %d more; see --json", label, total-len(items))
	}
}

// Notes tells how names were translated and routes chosen.
func (p Printer) Notes(notes []string) { p.list("note:", notes, len(notes)) }

// Warnings lists what went wrong without failing a destination.
func (p Printer) Warnings(warnings []string) {
	p.list(p.paint(yellow, "warning:"), warnings, len(warnings))
}

// Verdicts gives each destination a line if there are few, and then the failures.
func (p Printer) Verdicts(r *treecast.Report) {
	good := slices.DeleteFunc(slices.Clone(r.Destinations), func(d treecast.Destination) bool { return d.Err != nil })
	label := p.paint(green, "ok    ")
	if len(good) > maxListed {
		p.line("%s %s", label, foldNames(nodeNames(good)))
		var renamed []string
		for _, d := range good {
			if d.AnsweredAs != "" {
				renamed = append(renamed, d.Node+answeredAs(d))
			}
		}
		p.list("note:", renamed, len(renamed))
	} else {
		var nodeWidth, pathWidth int
		for _, d := range good {
			nodeWidth, pathWidth = max(nodeWidth, cells(d.Node)), max(pathWidth, cells(where("", d.Path)))
		}
		for _, d := range good {
			p.line("%s %s%s  %s", label, pad(d.Node, nodeWidth), pad(where("", d.Path), pathWidth), outcome(d)+answeredAs(d))
		}
	}
	p.Failures(r)
}

func where(node, path string) string { return node + "  " + safetext.Name(cmp.Or(path, ".")) }

func answeredAs(d treecast.Destination) string {
	if d.AnsweredAs == "" {
		return ""
	}
	return " (answered as " + d.AnsweredAs + ")"
}

func outcome(d treecast.Destination) string {
	text := fmt.Sprintf("received %s in %s", units.Size(d.Received), Duration(d.Elapsed))
	if d.Written == 0 {
		text = "up to date"
		if d.Forwarded > 0 {
			text += ", passed on " + units.Size(d.Forwarded)
		}
	}
	if d.Deleted > 0 {
		text += fmt.Sprintf(", deleted %d", d.Deleted)
	}
	return text
}

// Failures names the destinations that failed, those with one reason together,
// and the files that the source could not read.
func (p Printer) Failures(r *treecast.Report) {
	p.listErrors(p.paint(red, "failed"), r)
	unsent := make([]string, len(r.Unsent))
	for i, file := range r.Unsent {
		unsent[i] = safetext.Name(file.Path) + ": " + file.Reason
	}
	p.list(p.paint(red, "unsent"), unsent, int(r.UnsentFiles))
}

// Unreached names the destinations of which a dry run learnt nothing.
func (p Printer) Unreached(r *treecast.Report) { p.listErrors(p.paint(yellow, "warning:"), r) }

func (p Printer) listErrors(label string, r *treecast.Report) {
	failed := slices.DeleteFunc(slices.Clone(r.Destinations), func(d treecast.Destination) bool { return d.Err == nil })
	var lines []string
	for _, alike := range group(failed, func(d treecast.Destination) string { return anyPath(d) + "\x00" + reason(d) + answeredAs(d) }) {
		why := alike[0].Err.Error()
		if slices.ContainsFunc(alike, func(d treecast.Destination) bool { return d.Err.Error() != why }) {
			why = reason(alike[0])
		}
		path := alike[0].Path
		if alike[len(alike)-1].Path != path {
			path = anyPath(alike[0])
		}
		lines = append(lines, where(foldNames(nodeNames(alike)), path)+"  "+why+answeredAs(alike[0]))
	}
	p.list(label, lines, len(lines))
}

// anyPath is a destination's path without the folder that a gather names after it.
func anyPath(d treecast.Destination) string {
	return strings.Replace(d.Path, "/"+d.Node[strings.LastIndexAny(d.Node, "+@")+1:]+"/", "/<each>/", 1)
}

// reason is a destination's error without its own name, so that it can equal another's.
func reason(d treecast.Destination) string {
	host := d.Node[strings.LastIndex(d.Node, "+")+1:]
	words := strings.Split(d.Err.Error(), " ")
	for i, word := range words {
		for _, name := range []string{d.Node, host} {
			if rest, ok := strings.CutPrefix(word, name); ok && (rest == "" || strings.ContainsAny(rest[:1], ":;,'")) {
				words[i] = "<each>" + rest
			}
		}
	}
	return strings.Join(words, " ")
}

// group gathers the nodes that have the same key, in order of appearance.
func group[T any](nodes []T, key func(T) string) (groups [][]T) {
	index := map[string]int{}
	for _, d := range nodes {
		k := key(d)
		if _, known := index[k]; !known {
			index[k], groups = len(groups), append(groups, nil)
		}
		groups[index[k]] = append(groups[index[k]], d)
	}
	return groups
}

func nodeNames(destinations []treecast.Destination) []string {
	names := make([]string, len(destinations))
	for i, d := range destinations {
		names[i] = d.Node
	}
	return names
}
