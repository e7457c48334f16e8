package display

import (
	"fmt"
	"strings"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
)

// Section is what there is to say of one node. Nodes with equal ones are folded together.
type Section struct {
	treecast.Verdict
	Label, Remark string
	Lines         []string
}

// Fold merges the sections that differ only in their nodes, all of which it names.
func Fold(sections []Section) (folded []Section) {
	for _, alike := range group(sections, func(s Section) string {
		return strings.Join(append([]string{s.Label, s.Path, s.Remark}, s.Lines...), "\x00")
	}) {
		names := make([]string, len(alike))
		for i, s := range alike {
			names[i] = s.Node
		}
		alike[0].Node = foldUpTo(names, len(names))
		folded = append(folded, alike[0])
	}
	return folded
}

// Sections writes a line for each group of nodes, with its own lines beneath.
func (p Printer) Sections(sections []Section) {
	for _, s := range Fold(sections) {
		p.line("%s", strings.TrimSpace(s.Label+" "+where(s.Node, s.Path)+"  "+s.Remark))
		for _, line := range s.Lines {
			p.line("  %s", line)
		}
	}
}

// Failed names the nodes whose verdicts are bad, those with one reason together.
func (p Printer) Failed(verdicts []treecast.Verdict) {
	var report treecast.Report
	for _, v := range verdicts {
		report.Destinations = append(report.Destinations, treecast.Destination{Node: v.Node, Path: v.Path, Err: v.Err})
	}
	p.Failures(&report)
}

// Changes lists the files that a transfer wrote and deleted, or would.
func (p Printer) Changes(r *treecast.Report) {
	var sections []Section
	for _, d := range r.Destinations {
		if lines := append(Names("write  ", d.WrittenPaths, d.Written), Names("delete ", d.DeletedPaths, d.Deleted)...); len(lines) > 0 {
			sections = append(sections, Section{Verdict: treecast.Verdict{Node: d.Node, Path: d.Path}, Lines: lines})
		}
	}
	p.Sections(sections)
}

// Names returns a line for each name that is known, of total.
func Names(label string, names []string, total int64) []string {
	lines := make([]string, len(names))
	for i, name := range names {
		lines[i] = label + safetext.Name(name)
	}
	if more := total - int64(len(names)); more > 0 {
		lines = append(lines, fmt.Sprintf("%s... and %d more", label, more))
	}
	return lines
}

// Amount writes "3 files (1.5 MiB)".
func Amount(count int64, noun string, bytes int64) string {
	return fmt.Sprintf("%s (%s)", Count(count, noun), units.Size(bytes))
}
