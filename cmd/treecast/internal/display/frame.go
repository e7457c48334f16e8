package display

import (
	"fmt"
	"strings"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
)

const (
	maxRows      = 12 // of nodes
	overallBar   = 30
	nodeBar      = 16
	figuresWidth = 44
)

// row is a line of the live display.
type row struct {
	text  string
	color color
}

// frame lays the status out in at most width columns and height rows.
func (s status) frame(width, height int) []row {
	rows := []row{{text: s.headline(width)}}
	room := min(height-1, maxRows)
	shown, rest := s.seats.assign(s.nodes, room)
	nameWidth := 0
	for _, n := range s.nodes {
		nameWidth = max(nameWidth, min(cells(n.Node), width/3))
	}
	for _, n := range shown {
		rows = append(rows, s.nodeRow(n, nameWidth, width))
	}
	if len(rest) > 0 && room > 0 {
		rows = append(rows, row{text: fmt.Sprintf("  and %d more: %s", len(rest), tally(rest))})
	}
	for i := range rows {
		rows[i].text = clip(rows[i].text, width)
	}
	return rows
}

func (s status) headline(width int) string {
	figures := s.figures()
	for len(figures) > 1 && cells(strings.Join(figures, "  ")) > width {
		figures = figures[:len(figures)-1]
	}
	text := strings.Join(figures, "  ")
	if length := min(overallBar, width-figuresWidth); length >= 5 && s.total >= 0 {
		return bar(s.percent(s.held), length) + " " + text
	}
	return text
}

func (s status) nodeRow(n nodeStatus, nameWidth, width int) row {
	name := "  " + pad(clipStart(n.Node, nameWidth), nameWidth) + "  "
	if n.troubled() {
		r := row{name + safetext.Line(n.remark()), yellow}
		if n.State == "failed" {
			r.color = red
		}
		return r
	}
	if s.gathering {
		s.total = n.Total
	}
	percent, tint := s.percent(n.Held), plain
	if n.State == "done" {
		percent, tint = 100, green
	} else if n.Slow != "" {
		tint = yellow
	}
	amount := fmt.Sprintf("%3d%%", percent)
	if length := min(nodeBar, width-cells(name)-figuresWidth); s.total < 0 {
		amount = fmt.Sprintf("%8s", units.Size(n.Held))
	} else if length >= 5 {
		amount = bar(percent, length) + " " + amount
	}
	return row{name + amount + "  " + safetext.Line(n.remark()), tint}
}

func bar(percent, length int) string {
	full := percent * length / 100
	return strings.Repeat("█", full) + strings.Repeat("░", length-full)
}
