package display

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast"
)

const mib = 1 << 20

// halfway returns nodes that have each received 50 of 100 MiB in two seconds.
func halfway(nodes int) treecast.Progress {
	p := treecast.Progress{Elapsed: 2 * time.Second, Total: 100 * mib}
	for i := range nodes {
		p.Nodes = append(p.Nodes, treecast.NodeProgress{Node: fmt.Sprintf("gpu%03d", i+1), State: "receiving", Held: 50 * mib, Received: 50 * mib})
	}
	return p
}

func wantFrame(t *testing.T, p treecast.Progress, width, height int, want string) {
	t.Helper()
	got := "\n"
	for _, r := range new(pace).observe(p).frame(width, height) {
		got += r.text + "\n"
	}
	if got != want {
		t.Errorf("got:%s\nwant:%s", got, want)
	}
}

func TestLostSourceShowsHowLongItIsTried(t *testing.T) {
	p := halfway(1)
	p.LostSources = []treecast.NodeProgress{{Node: "s", State: "lost", Err: errors.New("no answer at all"), Remaining: 11200 * time.Millisecond}}
	wantFrame(t, p, 48, 23, `
50% of 100 MiB  210 Mbit/s
  gpu001     50%  210 Mbit/s
  source s  lost, trying for 12s more: no…
`)
}

func TestThreeNodes(t *testing.T) {
	p := halfway(3)
	p.Nodes[1].Held, p.Nodes[1].Received, p.Nodes[1].Slow = 10*mib, 10*mib, "disk"
	p.Nodes[2].State, p.Nodes[2].Err = "lost", errors.New("no answer\x1b[2J")
	wantFrame(t, p, 79, 23, `
█████████░░░░░░░░░░░░░░░░░░░░░ 30% of 100 MiB  126 Mbit/s  19s left
  gpu001  ████████░░░░░░░░  50%  210 Mbit/s
  gpu002  █░░░░░░░░░░░░░░░  10%  41.9 Mbit/s, sidelined: slow disk
  gpu003  lost: no answer\x1b[2J
`)
}

func TestFiveHundredNodes(t *testing.T) {
	p := halfway(500)
	for i := range 100 {
		p.Nodes[i].State, p.Nodes[i].Err = "failed", errors.New("disk full")
	}
	p.Nodes[321].Held = 25 * mib
	wantFrame(t, p, 79, 6, `
██████████████░░░░░░░░░░░░░░░░ 49% of 100 MiB  210 Mbit/s  4s left
  gpu001  failed: disk full
  gpu002  failed: disk full
  gpu322  ████░░░░░░░░░░░░  25%  210 Mbit/s
  gpu101  ████████░░░░░░░░  50%  210 Mbit/s
  and 496 more: 98 failed, 398 receiving
`)
}

func TestUploadOfTheProgramIsNamed(t *testing.T) {
	p := treecast.Progress{Total: -1, Uploading: 1, Nodes: []treecast.NodeProgress{{Node: "a", State: "connecting"}}}
	wantFrame(t, p, 79, 23, `
copying treecast itself to 1 host
  a       0 B  connecting
`)
}

func TestStreamHasNoBar(t *testing.T) {
	p := halfway(1)
	p.Total = -1
	wantFrame(t, p, 79, 23, `
50 MiB so far  210 Mbit/s
  gpu001    50 MiB  210 Mbit/s
`)
}

func TestFrameFitsAnyTerminal(t *testing.T) {
	for _, nodes := range []int{0, 1, 3, 500} {
		p := halfway(nodes)
		for i := 0; i < nodes; i += 2 {
			p.Nodes[i].Node, p.Nodes[i].State, p.Nodes[i].Err = strings.Repeat("节点", 30), "lost", errors.New(strings.Repeat("模型", 90))
		}
		s := new(pace).observe(p)
		for width := 0; width < 120; width += 7 {
			for height := 1; height < 16; height++ {
				rows := s.frame(width, height)
				if len(rows) > height {
					t.Fatalf("%d nodes take %d rows of %d", nodes, len(rows), height)
				}
				for _, r := range rows {
					wide := strings.Count(r.text, "节") + strings.Count(r.text, "点") + strings.Count(r.text, "模") + strings.Count(r.text, "型")
					if len([]rune(r.text))+wide > width {
						t.Fatalf("%q is wider than %d", r.text, width)
					}
				}
			}
		}
	}
}

func TestRateForgetsThePast(t *testing.T) {
	var pace pace
	var last status
	for second := range 20 { // nothing moves after the first moment
		p := halfway(2)
		p.Elapsed += time.Duration(second) * time.Second
		last = pace.observe(p)
	}
	if got, want := last.plainLine(), "21s: 50% of 100 MiB, 0 bit/s; 2 receiving"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestScreenOverwritesItsLastFrame(t *testing.T) {
	var out strings.Builder
	s := screen{w: &out}
	s.replace([]row{{text: strings.Repeat("x", 70)}, {text: "y", color: red}}, 80)
	out.Reset()
	s.replace([]row{{text: "z", color: red}}, 40) // the first row now takes two
	if got, want := out.String(), beginFrame+"\r\x1b[3Az"+eraseRight+"\r\n"+eraseBelow+endFrame; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestRowsKeepTheirPlacesInACrowd(t *testing.T) {
	var pace pace
	p := halfway(50)
	want := func(names string) {
		t.Helper()
		var got []string
		for _, r := range pace.observe(p).frame(79, 5)[1:4] {
			got = append(got, strings.Fields(r.text)[0])
		}
		if strings.Join(got, " ") != names {
			t.Errorf("the rows show %s, want %s", got, names)
		}
	}
	want("gpu001 gpu002 gpu003")
	p.Nodes[0].Held, p.Nodes[1].Held, p.Nodes[30].Held = 90*mib, 70*mib, 40*mib
	want("gpu001 gpu002 gpu003")
	p.Nodes[1].State = "done"
	want("gpu001 gpu031 gpu003")
	p.Nodes[40].State = "lost"
	want("gpu041 gpu031 gpu003")
}

func TestGatherAddsUp(t *testing.T) {
	p := halfway(2)
	p.Gathering, p.Total, p.Nodes[0].Total, p.Nodes[1].Total = true, 300*mib, 100*mib, 200*mib
	wantFrame(t, p, 40, 23, `
33% of 300 MiB  419 Mbit/s
  gpu001   50%  210 Mbit/s
  gpu002   25%  210 Mbit/s
`)
}

func TestLinesBreakBetweenWords(t *testing.T) {
	const label = "\x1b[31mfailed\x1b[0m"
	if got, want := wrap(label+" n1  connection refused on a/very/long/path/name", 22), label+" n1  connection\n       refused on\na/very/long/path/name"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
