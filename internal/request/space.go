package request

import (
	"context"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Space measures the file system at each of the request's destinations.
func (c *Client) Space(ctx context.Context, request Request) (Answers[wire.Space], error) {
	return askFleet(ctx, c.repeating(request), wire.Readable, question[wire.Space]{wire.ForSpace, "df", askSpace})
}

func askSpace(_ context.Context, node *overlay.Contact, answer *Answer[wire.Space]) error {
	if err := wire.Write(node, &wire.SpaceQuery{Path: answer.Path}); err != nil {
		return err
	}
	space, err := wire.Read[wire.Space](node, wire.MaxMessage)
	if err == nil {
		answer.Value, answer.Fault = *space, space.Fault
	}
	return err
}
