//go:build linux

package main

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"strings"
)

const (
	plotWidth, plotHeight = 880, 500
	plotLeft, plotRight   = 64.0, 570.0
	plotTop, plotBottom   = 70.0, 440.0
	labelSpacing          = 17.0
	ink, faintInk         = "#24292f", "#d8dee4"
)

type pen struct {
	colour, dashes string
	width          float64
}

func penOf(tool string) pen {
	const blue = "#0550ae"
	switch {
	case tool == treecastName:
		return pen{blue, "none", 3.5}
	case tool == gridFTPChain.name:
		return pen{penOf(gridFTP.name).colour, "2 3", 1.7}
	case strings.HasPrefix(tool, treecastName):
		dashes := map[byte]string{'1': "2 3", '2': "7 4", '4': "12 4 2 4"}
		return pen{"#218bff", dashes[tool[len(tool)-1]], 1.7}
	}
	colours := map[string]string{
		gridFTP.name: "#cf222e", libtorrent.name: "#1a7f37", udpcast.name: "#8250df",
		bareChain.name: "#57606a", rsync.name: "#bc4c00", scp.name: "#bf3989", serialName: "#7d4e00",
	}
	return pen{colours[tool], "none", 1.7}
}

// axes places destinations on a linear axis and seconds on a logarithmic one.
type axes struct {
	most      int
	low, high float64
}

func (a axes) x(count int) float64 {
	return plotLeft + (plotRight-plotLeft)*float64(count-1)/float64(max(1, a.most-1))
}

func (a axes) y(seconds float64) float64 {
	return plotBottom - (plotBottom-plotTop)*math.Log(seconds/a.low)/math.Log(a.high/a.low)
}

// newCard starts a picture on white, which reads the same on light and dark pages.
func newCard(width, height int, title, subtitle string) *bytes.Buffer {
	svg := &bytes.Buffer{}
	fmt.Fprintf(svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="%[3]s">
<title>%[4]s</title>
<rect width="%[1]d" height="%[2]d" rx="8" fill="#fff"/>
`, width, height, ink, html.EscapeString(title))
	text(svg, plotLeft, 30, `font-size="17" font-weight="bold"`, title)
	text(svg, plotLeft, 50, "", subtitle)
	return svg
}

// plot draws the curves, given slowest first.
func plot(curves []curve) []byte {
	a := axes{low: math.Inf(1)}
	for _, c := range curves {
		for count, seconds := range c.seconds {
			a = axes{max(a.most, count), min(a.low, seconds*0.8), max(a.high, seconds*1.3)}
		}
	}
	c := scalingCourse(1)
	svg := newCard(plotWidth, plotHeight, "Time to put one file on every destination",
		fmt.Sprintf("%d MiB, every link %d Mbit/s; seconds on a logarithmic scale, lower is better", c.content.size/mib, c.rate/1e6))
	drawGrid(svg, a, curves[0].counts())

	heights := labelHeights(a, curves)
	for _, own := range []bool{false, true} { // treecast's line lies on top
		for i, c := range curves {
			if own == (c.tool == treecastName) {
				drawCurve(svg, a, c, heights[i])
			}
		}
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}

func text(svg *bytes.Buffer, x, y float64, attributes, words string) {
	fmt.Fprintf(svg, "<text x=\"%.1f\" y=\"%.1f\" %s>%s</text>\n", x, y, attributes, html.EscapeString(words))
}

func drawGrid(svg *bytes.Buffer, a axes, counts []int) {
	for _, seconds := range []float64{1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300} {
		if seconds >= a.low && seconds <= a.high {
			fmt.Fprintf(svg, "<path d=\"M%.1f %.1fH%.1f\" stroke=\"%s\"/>\n", plotLeft, a.y(seconds), plotRight, faintInk)
			text(svg, plotLeft-10, a.y(seconds)+4, `text-anchor="end"`, fmt.Sprint(seconds, " s"))
		}
	}
	fmt.Fprintf(svg, "<path d=\"M%.1f %.1fH%.1f\" stroke=\"%s\"/>\n", plotLeft, plotBottom, plotRight, ink)
	for _, count := range counts {
		fmt.Fprintf(svg, "<path d=\"M%.1f %.1fv5\" stroke=\"%s\"/>\n", a.x(count), plotBottom, ink)
		text(svg, a.x(count), plotBottom+20, `text-anchor="middle"`, fmt.Sprint(count))
	}
	text(svg, (plotLeft+plotRight)/2, plotBottom+42, `text-anchor="middle"`, "destinations")
}

// labelHeights puts each label level with its line's end, then spreads those
// that would overlap.
func labelHeights(a axes, curves []curve) []float64 {
	heights := make([]float64, len(curves))
	floor := plotTop - labelSpacing
	for i, c := range curves {
		floor = max(a.y(c.last()), floor+labelSpacing)
		heights[i] = floor
	}
	ceiling := plotBottom + 2*labelSpacing
	for i := len(heights) - 1; i >= 0; i-- {
		ceiling = min(heights[i], ceiling-labelSpacing)
		heights[i] = ceiling
	}
	return heights
}

func drawCurve(svg *bytes.Buffer, a axes, c curve, labelY float64) {
	p := penOf(c.tool)
	var points []string
	for _, count := range c.counts() {
		x, y := a.x(count), a.y(c.seconds[count])
		points = append(points, fmt.Sprintf("%.1f,%.1f", x, y))
		fmt.Fprintf(svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\" fill=\"%s\"/>\n", x, y, p.width+0.8, p.colour)
	}
	fmt.Fprintf(svg, "<polyline points=\"%s\" fill=\"none\" stroke=\"%s\" stroke-width=\"%.1f\" stroke-dasharray=\"%s\"/>\n",
		strings.Join(points, " "), p.colour, p.width, p.dashes)
	fmt.Fprintf(svg, "<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"%s\" stroke-width=\"0.7\"/>\n", plotRight+6, a.y(c.last()), plotRight+28, labelY, p.colour)
	attributes := fmt.Sprintf(`fill="%s"`, p.colour)
	if c.tool == treecastName {
		attributes += ` font-weight="bold"`
	}
	text(svg, plotRight+32, labelY+4, attributes, fmt.Sprintf("%s: %.1f s", c.tool, c.last()))
}
