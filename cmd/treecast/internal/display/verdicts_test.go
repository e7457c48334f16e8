package display

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast"
)

func TestFiveHundredVerdictsTakeAFewLines(t *testing.T) {
	report := &treecast.Report{Bytes: 100 * mib, Files: 1, Elapsed: 4 * time.Second, Bottleneck: treecast.Bottleneck{Detail: "the source's disk"}}
	for i := 1; i <= 500; i++ {
		d := treecast.Destination{Node: fmt.Sprintf("gpu%03d", i), Path: "f", Received: 100 * mib}
		if i == 7 {
			d.Err = errors.New("disk full")
		} else if i > 100 {
			d.Err = fmt.Errorf("cannot reach %s: refused", d.Node)
		}
		report.Destinations = append(report.Destinations, d)
	}
	var out strings.Builder
	NewPrinter(&out).Verdicts(report)
	NewPrinter(&out).Summary(report, Manner{})
	want := `ok     gpu[001-006,008-100]
failed gpu007  f  disk full
failed gpu[101-500]  f  cannot reach <each>: refused
Delivered 1 file (100 MiB) to 99 of 500 nodes in 4s, at 210 Mbit/s.
It was limited by the source's disk.
`
	if out.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", out.String(), want)
	}
}

func TestFewVerdictsStandInColumns(t *testing.T) {
	report := &treecast.Report{Bytes: 100 * mib, Files: 1, Elapsed: 10 * time.Second, Destinations: []treecast.Destination{
		{Node: "a", Path: "in/f", Received: 100 * mib, Written: 1, Elapsed: 4 * time.Second},
		{Node: "head+w1", Path: "f", Received: 50 * mib, Forwarded: 50 * mib},
	}}
	var out strings.Builder
	NewPrinter(&out).Verdicts(report)
	NewPrinter(&out).Summary(report, Manner{})
	want := `ok     a        in/f  received 100 MiB in 4s
ok     head+w1  f     up to date, passed on 50 MiB
Delivered 1 file (100 MiB) to 2 nodes in 10s (6s of it to prepare), at 210 Mbit/s.
`
	if out.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", out.String(), want)
	}
}

func TestDryRunMarksNodesThatWereNotReached(t *testing.T) {
	var out strings.Builder
	NewPrinter(&out).Plan(&treecast.Report{Destinations: []treecast.Destination{{Node: "a", Err: treecast.ErrUnreachable}, {Node: "b"}},
		Trees: []treecast.Tree{{Node: "s", Children: []treecast.Tree{{Node: "a", Stores: true, Children: []treecast.Tree{{Node: "b", Stores: true}}}}}}}, Manner{})
	if got := out.String(); !strings.Contains(got, "└─ a (not reached)\n   └─ b\n") || !strings.Contains(got, "of which 1 gave no forecast") {
		t.Error(got)
	}
}

func TestFoldNames(t *testing.T) {
	for nodes, want := range map[string]string{
		"n9 n8 n4 n10 n":      "n[4,8-10], n",
		"h:9000 h:9001":       "h:9000, h:9001",
		"h+w1 h+w2":           "h+w[1-2]",
		"a b c d e f g h i j": "a, b, c, d, e, f, g, h and 2 more",

		"n10 n12 n14 n16 n18 n20 n22 n24 n26": "n[10,12,14,16,18,20,22,24] and 1 more",
	} {
		if got := foldNames(strings.Fields(nodes)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestLargeTreeIsAbbreviated(t *testing.T) {
	var grow func(depth int) treecast.Tree
	grow = func(depth int) treecast.Tree {
		tree := treecast.Tree{Node: "n", Stores: true}
		if depth > 0 {
			tree.Children = []treecast.Tree{grow(depth - 1), grow(depth - 1)}
		}
		return tree
	}
	var out strings.Builder
	NewPrinter(&out).Trees([]treecast.Tree{grow(8)})
	// Four levels are drawn, and each node of the last stands for four more.
	if drawn, folded := strings.Count(out.String(), "─ n"), strings.Count(out.String(), "and 30 below it"); drawn != 30 || folded != 16 {
		t.Errorf("%d nodes drawn and %d folded:\n%s", drawn, folded, out.String())
	}
}
