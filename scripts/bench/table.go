//go:build linux

package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// markdown gives the tables of those chosen scenarios that have results.
func (r results) markdown(chosen []scenario) string {
	var rows, scaling strings.Builder
	runsOn := make(map[string][]int)
	for _, s := range chosen {
		for _, side := range []side{treecastSide, peersSide} {
			taken, ok := r[s.name][side]
			if !ok {
				continue
			}
			runsOn[taken.Hardware] = append(runsOn[taken.Hardware], taken.Runs)
			if taken.Error != "" {
				writeRow(&rows, "`"+s.name+"`", "the run of "+string(side)+" failed; results.json says why", "", "", missed, "")
			}
		}
		if s.name == scalingName {
			r.writeScaling(&scaling, s)
		} else {
			r.writeRows(&rows, s)
		}
	}
	text := describeRuns(runsOn)
	if rows.Len() > 0 {
		text += "\n| scenario | figure | treecast | target | verdict | peers |\n|---|---|---|---|---|---|\n" + rows.String()
	}
	return text + scaling.String()
}

// describeRuns gives one sentence for each machine.
func describeRuns(runsOn map[string][]int) string {
	var text strings.Builder
	for _, hardware := range slices.Sorted(maps.Keys(runsOn)) {
		var kinds []string
		for _, runs := range slices.Compact(slices.Sorted(slices.Values(runsOn[hardware]))) {
			if runs == 1 {
				kinds = append(kinds, "a single run")
			} else {
				kinds = append(kinds, fmt.Sprintf("the median of %d runs", runs))
			}
		}
		fmt.Fprintf(&text, "Each figure is %s, on %s.\n", strings.Join(kinds, " or "), hardware)
	}
	return text.String()
}

func writeRow(out *strings.Builder, cells ...string) {
	fmt.Fprintf(out, "| %s |\n", strings.Join(cells, " | "))
}

func (r results) writeRows(out *strings.Builder, s scenario) {
	own, peers := r[s.name][treecastSide].Measurements, r[s.name][peersSide].Measurements
	title := fmt.Sprintf("`%s`: %s", s.name, s.setup)
	written := make(map[string]bool)
	for _, m := range slices.Concat(own, peers) {
		if written[m.Name] {
			continue
		}
		written[m.Name] = true
		beside := slices.DeleteFunc(slices.Clone(peers), func(peer measurement) bool { return peer.Name != m.Name })
		slices.SortFunc(beside, func(a, b measurement) int {
			return cmp.Or(cmp.Compare(a.median().Value, b.median().Value), cmp.Compare(a.Tool, b.Tool))
		})
		var others []string
		for _, peer := range beside {
			others = append(others, fmt.Sprintf("%s: %s", peer.Tool, peer.median()))
		}
		name, value := m.Name, ""
		if m.Unit != "" {
			name += " (" + m.Unit + ")"
		}
		if m.Tool == treecastName {
			value = m.median().String()
		}
		writeRow(out, title, name, value, m.Target.String(), m.verdict(beside), strings.Join(others, "<br>"))
		title = ""
	}
}

// curve is one tool's median seconds by number of destinations.
type curve struct {
	tool    string
	seconds map[int]float64
}

func (c curve) counts() []int { return slices.Sorted(maps.Keys(c.seconds)) }

func (c curve) last() float64 { return c.seconds[slices.Max(c.counts())] }

// curves returns the scaling scenario's results, the slowest tool first.
func (r results) curves() []curve {
	var curves []curve
	for _, m := range slices.Concat(r[scalingName][treecastSide].Measurements, r[scalingName][peersSide].Measurements) {
		i := slices.IndexFunc(curves, func(c curve) bool { return c.tool == m.Tool })
		if i < 0 {
			i, curves = len(curves), append(curves, curve{m.Tool, make(map[int]float64)})
		}
		curves[i].seconds[m.Destinations] = m.median().Value
	}
	slices.SortStableFunc(curves, func(a, b curve) int { return cmp.Compare(b.last(), a.last()) })
	return curves
}

func (r results) writeScaling(out *strings.Builder, s scenario) {
	curves := r.curves()
	if len(curves) == 0 {
		return
	}
	fmt.Fprintf(out, "\n`%s`: %s. Seconds, by number of destinations:\n\n", s.name, s.setup)
	counts := curves[0].counts()
	header := []string{"tool"}
	for _, count := range counts {
		header = append(header, fmt.Sprint(count))
	}
	writeRow(out, header...)
	writeRow(out, slices.Repeat([]string{"---"}, len(header))...)
	for _, c := range slices.Backward(curves) {
		cells := []string{c.tool}
		for _, count := range counts {
			cells = append(cells, sample{Value: c.seconds[count]}.String())
		}
		writeRow(out, cells...)
	}
}
