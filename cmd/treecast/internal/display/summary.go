package display

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/units"
)

// Manner is what a report does not say about its transfer.
type Manner struct {
	Download bool
	// Gather means that the report's destinations are the nodes that were read.
	Gather bool
	// Verbose means that every change has been listed already.
	Verbose bool
	// Piped means that the data went to standard output.
	Piped bool
	// Stream means that it came from standard input.
	Stream bool
	// Upload means that it went to a bucket.
	Upload bool
}

// Summary sums a transfer up. Its rate is that of the data that travelled to one
// destination, so files that were skipped do not flatter it.
func (p Printer) Summary(r *treecast.Report, m Manner) {
	var whole, incomplete int
	var moved int64
	var moving time.Duration
	for _, d := range r.Destinations {
		switch {
		case d.Err == nil, strings.HasPrefix(d.Err.Error(), "the data is in place"): // only a command after the commit failed
			whole++
		case errors.Is(d.Err, treecast.ErrIncomplete):
			incomplete++
		default:
			continue
		}
		moving = max(moving, d.Elapsed)
		if r.Striped || m.Gather {
			moved += d.Received
		} else {
			moved = max(moved, d.Received)
		}
	}
	if whole+incomplete == 0 {
		p.line("%s; gave up after %s.", leftBehind(r, m), Duration(r.Elapsed))
		return
	}
	what, to := dataset(r), Count(len(r.Destinations), "node")
	if incomplete > 0 {
		what = "all but what is named above"
		if r.UnsentFiles > 0 {
			what = "all but the unsent files"
		}
	}
	if whole+incomplete < len(r.Destinations) {
		to = fmt.Sprintf("%d of %s", whole+incomplete, to)
	}
	text := fmt.Sprintf("Delivered %s to %s", what, to)
	if m.Download {
		text = "Fetched " + what
	}
	if m.Upload {
		text = "Uploaded " + what
	}
	if m.Gather {
		text, moving = text+" from "+to, r.Elapsed
	}
	text += " in " + Duration(r.Elapsed)
	// Listing the source, logging in and measuring routes come before the nodes' time.
	if before := r.Elapsed - moving; moving > 0 && before > max(time.Second, r.Elapsed/10) {
		text += fmt.Sprintf(" (%s of it to prepare)", Duration(before))
	} else {
		moving = r.Elapsed
	}
	switch speed := units.Rate(float64(moved) / moving.Seconds()); {
	case moved == 0:
		text += "; no data had to travel"
	case moved < 64<<10: // too little to have a rate
	case moved < r.Bytes/10*9:
		text += fmt.Sprintf("; %s travelled, at %s", units.Size(moved), speed)
	default:
		text += ", at " + speed
	}
	p.line("%s.", text)
	p.rdmaShare(r)
	if r.Bottleneck.Detail != "" {
		p.line("It was limited by %s.", r.Bottleneck.Detail)
	}
}

func (p Printer) rdmaShare(r *treecast.Report) {
	var received, byRDMA int64
	for _, d := range r.Destinations {
		received, byRDMA = received+d.Received, byRDMA+d.ReceivedByRDMA
	}
	if byRDMA > 0 {
		p.line("RDMA carried %d%% of the blocks.", max(1, 100*byRDMA/max(received, byRDMA)))
	}
}

// leftBehind tells what a transfer that failed everywhere has done all the same.
func leftBehind(r *treecast.Report, m Manner) string {
	var written, deleted, received int64
	uncertain := false
	for _, d := range r.Destinations {
		written, deleted, received = written+d.Written, deleted+d.Deleted, received+d.Received
		// The verdict on a node that fell silent during its commit says so.
		uncertain = uncertain || strings.Contains(d.Err.Error(), "may have committed") || strings.Contains(d.Err.Error(), "may still commit")
	}
	switch {
	case written+deleted > 0:
		return fmt.Sprintf("No copy is complete, but %s had been put in place and %d deleted", Count(written, "file"), deleted)
	case uncertain:
		return "No copy is known to be complete"
	case m.Piped && received > 0:
		return "What was written is incomplete"
	}
	return "Nothing was delivered"
}

func dataset(r *treecast.Report) string {
	return Amount(r.Files, "file", r.Bytes)
}
