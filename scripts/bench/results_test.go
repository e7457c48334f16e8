//go:build linux

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func measured(tool string, goal target, samples ...sample) measurement {
	return measurement{figure: figure{Name: "time", Unit: "s", Target: goal}, Tool: tool, Samples: samples}
}

func TestVerdict(t *testing.T) {
	peers := []measurement{measured(rsync.name, target{}, sample{Value: 2})}
	for name, c := range map[string]struct {
		measurement
		want string
	}{
		"the median counts":        {measured("", atMost(2), sample{Value: 9}, sample{Value: 1}, sample{Value: 2}), met},
		"under is strict":          {measured("", under(2), sample{Value: 2}), missed},
		"too little":               {measured("", atLeast(2), sample{Value: 1}), missed},
		"exactly means every run":  {measured("", exactly(3), sample{Value: 3}, sample{Value: 3}, sample{Value: 1}), missed},
		"unfinished meets nothing": {measured("", atMost(9), sample{Value: 5, LowerBound: true}), missed},
		"faster than the rival":    {measured("", noMoreThan(rsync), sample{Value: 1}), met},
		"slower than the rival":    {measured("", noMoreThan(rsync), sample{Value: 3}), missed},
		"no rival":                 {measured("", noMoreThan(scp), sample{Value: 1}), "peer not measured"},
	} {
		if got := c.verdict(peers); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestSidesMergeIntoThePage(t *testing.T) {
	dir := t.TempDir()
	out := output{dir: dir, page: filepath.Join(dir, "page.md")}
	if err := os.WriteFile(out.page, []byte("top\n<!-- results -->\nstale\n<!-- /results -->\nbottom\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	for side, m := range map[side]measurement{
		peersSide:    measured(rsync.name, target{}, sample{Value: 2.5}),
		treecastSide: measured(treecastName, noMoreThan(rsync), sample{Value: 1.5}),
	} {
		if err := out.update(func(all results) { all.put("unchanged", side, series{Measurements: []measurement{m}}) }); err != nil {
			t.Fatal(err)
		}
	}
	text, err := os.ReadFile(out.page)
	if err != nil {
		t.Fatal(err)
	}
	page, row := string(text), "| time (s) | 1.50 | at most that of rsync | met | rsync: 2.50 |"
	if !strings.Contains(page, row) || strings.Contains(page, "stale") || !strings.HasPrefix(page, "top\n") || !strings.HasSuffix(page, "bottom\n") {
		t.Errorf("want %q between the markers, and the rest kept; got:\n%s", row, page)
	}
}

func TestChartsPutTheWinnerFirst(t *testing.T) {
	all := results{}
	all.put("racks", treecastSide, series{Measurements: []measurement{measured(treecastName, target{}, sample{Value: 1.5})}})
	all.put("racks", peersSide, series{Measurements: []measurement{measured(rsync.name, target{}, sample{Value: 1.25})}})
	svg := string(charts[1].draw(all))
	if winner := strings.Index(svg, "rsync: 1.25"); winner < 0 || winner > strings.Index(svg, "treecast: 1.50") || charts[0].draw(all) != nil {
		t.Error(svg)
	}
}
