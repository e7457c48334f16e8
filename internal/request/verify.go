package request

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/inventory"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Findings is what was found of one copy.
type Findings struct {
	// Files and Bytes count its files and links.
	Files, Bytes int64
	// Differences is shared between copies that are alike.
	Differences []inventory.Difference
}

// Verify compares the copy at each destination with the source.
func (c *Client) Verify(ctx context.Context, request Request, ignoreExtra bool) (Answers[Findings], error) {
	request.Target, request.Source.Wildcards = wire.Target{}, request.From.Remote != ""
	r := &call{Client: c, Request: request}
	refused := func(err error) (Answers[Findings], error) {
		return Answers[Findings]{Warnings: r.warnings, Notes: r.notes}, err
	}
	if r.From.Reader != nil {
		return refused(wire.Usagef("a stream cannot be verified; name a file"))
	}
	if err := r.prepare(ctx); err != nil {
		return refused(err)
	}
	stop, err := r.startRelays(ctx)
	if err != nil {
		return refused(err)
	}
	defer stop()
	ref, err := r.openReference(ctx)
	if err != nil {
		return refused(err)
	}
	defer ref.close()
	copies := ref.askForCopies(ctx, r, r.spec.Destinations)
	departures, err := ref.compare(copies)
	if err != nil {
		return refused(err)
	}
	return sumUp(r, judge(copies, departures, ignoreExtra, "the source"))
}

// Compare compares the copies at the request's destinations with each other.
func (c *Client) Compare(ctx context.Context, request Request, ignoreExtra bool) (Answers[Findings], error) {
	request.Target = wire.Target{}
	r := c.repeating(request)
	stop, err := r.openFleet(ctx, wire.Readable)
	if err == nil {
		defer stop()
		err = r.checkComparable()
	}
	if err != nil {
		return Answers[Findings]{Warnings: r.warnings, Notes: r.notes}, err
	}
	// Whatever each copy is called, its paths start with the first one's name.
	outline := wire.Outline{Contents: true}
	if name := place.ArrivalName(r.spec.Destinations[0].Path); name != "" && len(r.Source.Only.Paths) == 0 {
		outline = wire.Outline{Tops: []string{name}, Itself: true}
	}
	all := &inventories{r: r, choose: inventory.Files}
	copies := askAll(ctx, r, r.spec.Destinations, all.ofCopies(func(string) wire.Outline { return outline }))

	holders, answered, voters := map[*inventory.Contents]int{}, 0, 0
	for i := range copies {
		answer := &copies[i]
		if answer.Fault != nil {
			continue
		}
		// Nodes that have nothing must not outvote those that have the dataset.
		if answered++; len(answer.Value.Items) == 0 {
			answer.Fault = wire.Faultf(wire.NotFound, "it has no copy: nothing is at %s", safetext.Name(cmp.Or(answer.Path, ".")))
		} else {
			holders[answer.Value]++
			voters++
		}
	}
	for i := 0; i < len(copies) && voters == 1; i++ {
		copies[i].Fault = cmp.Or(copies[i].Fault, wire.Faultf(wire.NotFound, "no other node has shown a copy to compare it with"))
	}
	answers, _ := sumUp(r, judge(copies, inventory.Vote(holders), ignoreExtra, "the others"))
	return answers, fleetFailure(verdictsOf(answers.Nodes), voters > 0 && answered > 1)
}

func (r *call) checkComparable() error {
	nodes := r.spec.Destinations
	return refuse(
		clash{len(nodes) < 2, "without a source, verify compares nodes with each other; name two or more, or write: treecast verify SOURCE DEST"},
		clash{slices.ContainsFunc(nodes, func(d wire.Destination) bool {
			return (place.ArrivalName(d.Path) == "") != (place.ArrivalName(nodes[0].Path) == "")
		}), "write all the copies with a slash at the end, or none; to compare with a source on a node, use --from"},
	)
}

// judge gives each copy that departs from the reference its fault.
func judge(copies []Answer[*inventory.Contents], departures map[*inventory.Contents][]inventory.Difference, ignoreExtra bool, reference string) []Answer[Findings] {
	findings := map[*inventory.Contents]Findings{}
	for copied, differences := range departures {
		f := Findings{Differences: slices.DeleteFunc(differences, func(d inventory.Difference) bool { return ignoreExtra && d.How == inventory.Extra })}
		for _, item := range copied.Items {
			if item.Kind == wire.FileItem || item.Kind == wire.LinkItem {
				f.Files, f.Bytes = f.Files+1, f.Bytes+item.Size
			}
		}
		findings[copied] = f
	}
	answers := make([]Answer[Findings], len(copies))
	for i, answer := range copies {
		answers[i] = Answer[Findings]{answer.Node, answer.Path, answer.Fault, findings[answer.Value]}
		if differences := answers[i].Value.Differences; answer.Fault == nil && len(differences) > 0 {
			answers[i].Fault = wire.Faultf(wire.Differs, "it does not match %s: %s", reference, tally(differences))
		}
	}
	return answers
}

func tally(differences []inventory.Difference) string {
	counts := map[inventory.How]int{}
	for _, d := range differences {
		counts[d.How]++
	}
	var parts []string
	for _, how := range []inventory.How{inventory.Differs, inventory.Missing, inventory.Extra, inventory.Unreadable, inventory.Disputed} {
		if counts[how] > 0 {
			parts = append(parts, fmt.Sprint(counts[how], " ", strings.Replace(string(how), "differs", "different", 1)))
		}
	}
	return strings.Join(parts, ", ")
}
