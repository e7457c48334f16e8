//go:build linux

package main

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// chart compares the tools in some scenarios, with a bar for each.
type chart struct {
	file, title, unit string
	// longest is the value at which bars are cut off.
	longest float64
	groups  []group
}

// group is one figure of one scenario.
type group struct{ label, scenario, figure string }

var charts = []chart{
	{"even.svg", "Even links", "in the time of one plain copy; 8 nodes unless stated", 5, []group{
		{"all is well", "broadcast-8", "time"},
		{"29 nodes", "broadcast-29", "time"},
		{"one node uploads at a tenth", "slow-uplink", "time"},
		{"one node loses power", "power-cut", "time of the other seven"},
	}},
	{"uneven.svg", "Uneven links, with no labels and no tuning", "in the least time that the links allow", 4, []group{
		{"uplinks that differ", "graded", "time"},
		{"uplinks that keep changing", "noisy", "time"},
		{"two fat uplinks, six thin", "few-fat", "time"},
		{"a fat source", "fat-source", "time"},
		{"three racks", "racks", "time"},
	}},
	{"storage.svg", "Storage where each request takes 4 ms", "in seconds; one node", 12, []group{
		{"256 MiB, from it", "slow-storage", slowFigure(oneBigFile, "from")},
		{"256 MiB, to it", "slow-storage", slowFigure(oneBigFile, "to")},
		{"2,000 files, from it", "slow-storage", slowFigure(manyFiles, "from")},
		{"2,000 files, to it", "slow-storage", slowFigure(manyFiles, "to")},
	}},
}

const (
	barsWidth           = 880
	barLeft, barRight   = 220.0, 620.0
	barPitch, barHeight = 17.0, 13.0
)

// bars returns the group's measurements, the fastest first.
func (r results) bars(g group) []measurement {
	all := slices.Concat(r[g.scenario][treecastSide].Measurements, r[g.scenario][peersSide].Measurements)
	all = slices.DeleteFunc(all, func(m measurement) bool { return m.Name != g.figure })
	slices.SortStableFunc(all, func(a, b measurement) int { return cmp.Compare(a.median().Value, b.median().Value) })
	return all
}

// draw returns nil if none of the chart's scenarios has results.
func (c chart) draw(r results) []byte {
	var body bytes.Buffer
	y := plotTop
	for _, g := range c.groups {
		bars := r.bars(g)
		if len(bars) == 0 {
			continue
		}
		text(&body, barLeft-12, y+barHeight-2, `text-anchor="end"`, g.label)
		for _, m := range bars {
			c.drawBar(&body, m, y)
			y += barPitch
		}
		y += barPitch
	}
	if body.Len() == 0 {
		return nil
	}
	svg := newCard(barsWidth, int(y), c.title, "Time, "+c.unit+"; shorter is better")
	svg.Write(body.Bytes())
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}

func (c chart) drawBar(svg *bytes.Buffer, m measurement, y float64) {
	value, weight := m.median(), "normal"
	tool, _, _ := strings.Cut(m.Tool, " (") // a note on the size, which the table keeps
	colour := "#8c959f"
	if tool == treecastName {
		colour, weight = penOf(tool).colour, "bold"
	}
	width := (barRight - barLeft) * min(1, value.Value/c.longest)
	fmt.Fprintf(svg, "<path d=\"M%.1f %.1fh%.1f", barLeft, y, width)
	if value.LowerBound || value.Value > c.longest { // a point says that it goes on
		fmt.Fprintf(svg, "l6 %.1[1]fl-6 %.1[1]f", barHeight/2)
	} else {
		fmt.Fprintf(svg, "v%.1f", barHeight)
	}
	fmt.Fprintf(svg, "H%.1fz\" fill=\"%s\"/>\n", barLeft, colour)
	text(svg, barLeft+width+10, y+barHeight-2, fmt.Sprintf(`font-weight="%s"`, weight), tool+": "+value.String())
}
