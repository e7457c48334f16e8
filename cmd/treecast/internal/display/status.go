package display

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/units"
)

// rateWindow is how far back a rate looks.
const rateWindow = 4 * time.Second

// status is a moment in a transfer, with its rates.
type status struct {
	elapsed time.Duration
	total   int64 // negative while unknown
	// held and rate are means over the nodes that are neither lost nor failed.
	held int64
	rate float64
	left time.Duration // for the slowest of them; zero if there is no telling
	// nodes has those in trouble first, and then the slowest.
	nodes []nodeStatus
	// gathering makes held and rate sums, since each node has data of its own.
	gathering bool
	uploading int // hosts that are being sent the program
	seats     *seats
}

type nodeStatus struct {
	treecast.NodeProgress
	rate  float64
	order int // in which the user named it
}

func (n nodeStatus) troubled() bool { return n.State == "lost" || n.State == "failed" }

func (n nodeStatus) rank() int {
	switch n.State {
	case "lost":
		return 0
	case "failed":
		return 1
	case "waiting":
		return 3
	case "done":
		return 4
	}
	return 2
}

// pace finds rates from recent moments.
type pace struct {
	recent []treecast.Progress
	seats  seats
}

func (p *pace) observe(now treecast.Progress) status {
	for len(p.recent) > 1 && now.Elapsed-p.recent[1].Elapsed >= rateWindow {
		p.recent = p.recent[1:]
	}
	var then treecast.Progress
	if len(p.recent) > 0 {
		then = p.recent[0]
	}
	if len(p.recent) == 0 || now.Elapsed > p.recent[len(p.recent)-1].Elapsed {
		p.recent = append(p.recent, now)
	}
	s := newStatus(then, now)
	s.seats = &p.seats
	return s
}

func newStatus(then, now treecast.Progress) status {
	s := status{elapsed: now.Elapsed, total: now.Total, gathering: now.Gathering, uploading: now.Uploading, nodes: make([]nodeStatus, len(now.Nodes))}
	seconds := (now.Elapsed - then.Elapsed).Seconds()
	var healthy, receiving int64
	for i, node := range now.Nodes {
		n, before := nodeStatus{NodeProgress: node, order: i}, treecast.NodeProgress{}
		if i < len(then.Nodes) && then.Nodes[i].Node == node.Node {
			before = then.Nodes[i]
		}
		if seconds > 0 {
			n.rate = float64(max(0, n.Received-before.Received)) / seconds
		}
		if s.nodes[i] = n; n.troubled() {
			continue
		}
		healthy, s.held = healthy+1, s.held+n.Held
		if n.State != "receiving" && !s.gathering {
			continue
		}
		receiving, s.rate = receiving+1, s.rate+n.rate
		// Held outruns Received when blocks are compressed or striped, but it
		// also leaps when a node has found what it holds already.
		gain := n.rate
		if before.State == "receiving" && seconds > 0 {
			gain = float64(n.Held-before.Held) / seconds
		}
		if gain >= 1 {
			s.left = max(s.left, time.Duration(min(float64(s.total-n.Held)/gain+1, 1e9))*time.Second)
		}
	}
	if !s.gathering {
		s.held, s.rate = s.held/max(1, healthy), s.rate/float64(max(1, receiving))
	}
	if s.total < 0 || s.gathering {
		s.left = 0
	}
	// Whole percents keep nodes that run level from changing places in every frame.
	progress := func(n nodeStatus) int64 {
		if s.total < 0 {
			return n.Held >> 24
		}
		return int64(s.percent(n.Held))
	}
	for _, source := range now.LostSources {
		source.Node, s.left = "source "+source.Node, 0
		s.nodes = slices.Insert(s.nodes, 0, nodeStatus{NodeProgress: source, order: len(s.nodes)})
	}
	slices.SortStableFunc(s.nodes, func(a, b nodeStatus) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(progress(a), progress(b)))
	})
	return s
}

func (s status) percent(held int64) int {
	if s.total <= 0 {
		return 0
	}
	return int(min(100, 100*float64(held)/float64(s.total)))
}

// figures are the overall ones, the most needed first.
func (s status) figures() []string {
	if s.uploading > 0 {
		return []string{"copying treecast itself to " + Count(s.uploading, "host")}
	}
	figures := []string{fmt.Sprintf("%d%% of %s", s.percent(s.held), units.Size(s.total))}
	if s.total < 0 {
		figures[0] = units.Size(s.held) + " so far"
	}
	if slices.ContainsFunc(s.nodes, func(n nodeStatus) bool { return n.State == "receiving" }) {
		figures = append(figures, units.Rate(s.rate))
	}
	if s.left > 0 {
		figures = append(figures, Duration(s.left)+" left")
	}
	return figures
}

func (s status) plainLine() string {
	line := fmt.Sprintf("%s: %s; %s", Duration(s.elapsed.Round(time.Second)), strings.Join(s.figures(), ", "), tally(s.nodes))
	if len(s.nodes) > 0 && s.nodes[0].troubled() {
		line += fmt.Sprintf("; %s %s", s.nodes[0].Node, s.nodes[0].remark())
	}
	return line
}

// tally counts nodes by state: "1 lost, 7 receiving".
func tally(nodes []nodeStatus) string {
	var states []string
	counts := map[string]int{}
	for _, n := range nodes {
		if counts[n.State]++; counts[n.State] == 1 {
			states = append(states, n.State)
		}
	}
	for i, state := range states {
		states[i] = fmt.Sprintf("%d %s", counts[state], state)
	}
	return strings.Join(states, ", ")
}

// remark is what a node's bar does not tell.
func (n nodeStatus) remark() string {
	switch {
	case n.State == "lost" && n.Err != nil && n.Remaining > 0:
		return fmt.Sprintf("lost, trying for %s more: %v", Duration((n.Remaining + time.Second - 1).Truncate(time.Second)), n.Err)
	case n.troubled() && n.Err != nil:
		return n.State + ": " + n.Err.Error()
	case n.State != "receiving":
		return n.State
	case n.Slow == "behind":
		return units.Rate(n.rate) + ", sidelined: catching up"
	case n.Slow != "":
		return units.Rate(n.rate) + ", sidelined: slow " + n.Slow
	}
	return units.Rate(n.rate)
}
