package request

import (
	"context"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Remove removes what is at each of the request's destinations, as the query says.
func (c *Client) Remove(ctx context.Context, request Request, query wire.RemoveQuery) (Answers[wire.Removal], error) {
	request.Target.Delete = true // which does not go on without the cluster's names
	r := c.repeating(request)
	stop, err := r.openFleet(ctx, wire.Writable)
	if err != nil {
		return Answers[wire.Removal]{Warnings: r.warnings, Notes: r.notes}, err
	}
	defer stop()
	nodes := r.spec.Destinations
	if r.spec.Target.Striped { // they hold one copy between them
		nodes = nodes[:1]
	}
	if r.NameFiles || query.DryRun {
		query.NameRoom = nameRoom(len(nodes))
	}
	ask := func(_ context.Context, node *overlay.Contact, answer *Answer[wire.Removal]) error {
		query := query
		query.Path = answer.Path
		if err := wire.Write(node, &query); err != nil {
			return err
		}
		removal, err := awaitWork(r, node, func(m *wire.Removal) (int64, bool) { return m.Steps, m.Done })
		if err == nil {
			answer.Value, answer.Fault = *removal, removal.Fault
		} else if fault := transport.Describe(err); !query.DryRun {
			err = wire.Faultf(fault.Cause, "%w; it may have removed a part", fault)
		}
		return err
	}
	return sumUp(r, askAll(ctx, r, nodes, question[wire.Removal]{wire.ForRemove, "rm", ask}))
}
