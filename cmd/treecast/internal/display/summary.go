package display

import (
	"errors"
	"fmt"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/units"
)

// Manner is what a report does not say about its transfer.
type Manner struct {
	Download bool
	// Piped means that the data went to standard output.
	Piped bool
}

// Summary sums a transfer up. Its rate is that of the data that travelled to one
// destination, so files that were skipped do not flatter it.
func (p Printer) Summary(r *treecast.Report, m Manner) {
	var whole, incomplete int
	var moved int64
	var moving time.Duration
	for _, d := range r.Destinations {
		switch {
		case d.Err == nil:
			whole++
		case errors.Is(d.Err, treecast.ErrIncomplete):
			incomplete++
		default:
			continue
		}
		moving = max(moving, d.Elapsed)
		if r.Striped {
			moved += d.Received
		} else {
			moved = max(moved, d.Received)
		}
	}
	if whole+incomplete == 0 {
		p.line("Nothing was delivered; gave up after %s.", Duration(r.Elapsed))
		return
	}
	what, to := dataset(r), Count(len(r.Destinations), "node")
	if incomplete > 0 {
		what = "all but the unsent files"
	}
	if whole+incomplete < len(r.Destinations) {
		to = fmt.Sprintf("%d of %s", whole+incomplete, to)
	}
	text := fmt.Sprintf("Delivered %s to %s", what, to)
	if m.Download {
		text = "Fetched " + what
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
	if r.Bottleneck.Detail != "" {
		p.line("It was limited by %s.", r.Bottleneck.Detail)
	}
}

func dataset(r *treecast.Report) string {
	return fmt.Sprintf("%s (%s)", Count(r.Files, "file"), units.Size(r.Bytes))
}
