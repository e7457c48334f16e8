package display

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
)

// A tree is drawn level by level for as long as it stays within these.
const (
	maxTreeLines = 40
	maxTreeDepth = 18
	maxChildren  = 32
	maxTrees     = 8
)

// Plan tells what a dry run found.
func (p Printer) Plan(r *treecast.Report, m Manner) {
	for _, note := range r.Notes {
		p.line("%s", safetext.Line(note))
	}
	if len(r.Notes) > 0 {
		p.line("")
	}
	unanswered := map[string]bool{}
	for _, d := range r.Destinations {
		unanswered[d.Node] = errors.Is(d.Err, treecast.ErrUnreachable)
	}
	p.Trees(mark(r.Trees, unanswered))
	answered := slices.DeleteFunc(slices.Clone(r.Destinations), func(d treecast.Destination) bool { return d.Err != nil })
	groups := group(answered, func(d treecast.Destination) string {
		return strings.Join(append([]string{anyPath(d), intent(d)}, d.DeletedPaths...), "\x00")
	})
	for _, alike := range groups[:min(len(groups), maxListed)] {
		d := alike[0]
		if alike[len(alike)-1].Path != d.Path {
			d.Path = anyPath(d)
		}
		p.line("%s  %s", where(foldNames(nodeNames(alike)), d.Path), intent(d))
		deleted := make([]string, len(d.DeletedPaths))
		for i, path := range d.DeletedPaths {
			deleted[i] = safetext.Name(path)
		}
		if !m.Verbose {
			p.list("  delete", deleted, int(d.Deleted))
		}
	}
	if len(groups) > maxListed {
		p.line("... and %s; see --json", Count(len(slices.Concat(groups[maxListed:]...)), "more node"))
	}
	to := "to " + Count(len(r.Destinations), "node")
	if m.Gather {
		to = "from " + Count(len(r.Destinations), "node")
	}
	if len(answered) < len(r.Destinations) {
		to += fmt.Sprintf(", of which %d gave no forecast", len(r.Destinations)-len(answered))
	}
	p.line("Dry run of %s %s; nothing was changed.", dataset(r), to)
}

// mark flags the nodes that the plan only supposes to be there.
func mark(trees []treecast.Tree, unanswered map[string]bool) []treecast.Tree {
	marked := slices.Clone(trees)
	for i, tree := range marked {
		if marked[i].Children = mark(tree.Children, unanswered); unanswered[tree.Node] {
			marked[i].Node += " (not reached)"
		}
	}
	return marked
}

func intent(d treecast.Destination) string {
	text := "is up to date"
	if d.Written > 0 || d.Needed > 0 {
		text = fmt.Sprintf("would get %s (up to %s)", Count(d.Written, "file"), units.Size(d.Needed))
	}
	if d.Deleted > 0 {
		text += fmt.Sprintf(", and would have %d deleted", d.Deleted)
	}
	return text
}

// Trees draws a plan's trees.
func (p Printer) Trees(trees []treecast.Tree) {
	for i, tree := range trees[:min(len(trees), maxTrees)] {
		if len(trees) > 1 {
			p.line("Tree %d of %d", i+1, len(trees))
		}
		p.line("%s (source)", tree.Node)
		p.branches(tree.Children, "", depthThatFits(tree))
		p.line("")
	}
	if len(trees) > maxTrees {
		p.line("... and %s; see --json\n", Count(len(trees)-maxTrees, "more tree"))
	}
}

func (p Printer) branches(children []treecast.Tree, indent string, depth int) {
	for i, child := range children {
		if i == maxChildren {
			p.line("%s└─ ... and %d more", indent, countNodes(children[i:]))
			return
		}
		joint, below := Joint(i, len(children))
		text := child.Node
		if !child.Stores {
			text += " (forwards only)"
		}
		if len(child.Suppliers) > 0 {
			text += "  (also from " + fewNames(child.Suppliers) + ")"
		}
		if depth == 1 && len(child.Children) > 0 {
			text += fmt.Sprintf(" ... and %d below it", countNodes(child.Children))
		}
		p.line("%s", indent+joint+text)
		if depth > 1 {
			p.branches(child.Children, indent+below, depth-1)
		}
	}
}

func fewNames(names []string) string {
	const widest = 40
	if folded := foldNames(names); len(folded) <= widest {
		return folded
	}
	return Count(len(names), "other")
}

// Joint returns what stands before child i of n in a drawn tree, and before
// that child's descendants.
func Joint(i, n int) (joint, below string) {
	if i == n-1 {
		return "└─ ", "   "
	}
	return "├─ ", "│  "
}

func depthThatFits(tree treecast.Tree) (depth int) {
	lines := 0
	for level := tree.Children; len(level) > 0 && depth < maxTreeDepth; depth++ {
		if lines += len(level); lines > maxTreeLines {
			break
		}
		var next []treecast.Tree
		for _, node := range level {
			next = append(next, node.Children...)
		}
		level = next
	}
	return max(1, depth)
}

func countNodes(trees []treecast.Tree) int {
	n := len(trees)
	for _, tree := range trees {
		n += countNodes(tree.Children)
	}
	return n
}
