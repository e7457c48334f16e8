package request

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxListed bounds what the nodes of one call can make the client hold.
const maxListed = 10_000_000

var errTooManyNames = wire.Faultf(wire.Limit, "there are more than %d names in all; ask for fewer at once", maxListed)

// List returns the entries at the request's source, which is one node.
func (c *Client) List(ctx context.Context, request Request) ([]wire.File, error) {
	request.Download = &Download{}
	r := &call{Client: c, Request: request}
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}
	stop, err := r.startRelays(ctx)
	if err != nil {
		return nil, err
	}
	defer stop()
	answer := askAll(ctx, r, r.spec.From, listing())[0]
	if answer.Fault == nil {
		return answer.Value, nil
	}
	err = fmt.Errorf("%s: %w", answer.Node, answer.Fault)
	if r.noCluster != nil {
		err = fmt.Errorf("%w (the cluster's names were not applied: %s)", err, r.noCluster.Error())
	}
	return nil, err
}

// ListAll returns the entries at each of the request's destinations.
func (c *Client) ListAll(ctx context.Context, request Request) (Answers[[]wire.File], error) {
	return askFleet(ctx, c.repeating(request), wire.Readable, listing())
}

// repeating returns a call in which several places may name one node.
func (c *Client) repeating(request Request) *call {
	return &call{Client: c, Request: request, resolution: resolution{repeats: true}}
}

func listing() question[[]wire.File] {
	var held atomic.Int64
	return question[[]wire.File]{wire.ForList, "ls", func(_ context.Context, node *overlay.Contact, answer *Answer[[]wire.File]) error {
		if err := wire.Write(node, &wire.ListQuery{Path: answer.Path, Wildcards: true}); err != nil {
			return err
		}
		var files []wire.File
		for {
			page, err := wire.Read[wire.Listing](node, wire.MaxMessage)
			switch {
			case err != nil:
				return err
			case page.Fault != nil:
				return wire.ExplainNotFound(page.Fault, answer.Path, page.Features)
			case held.Add(int64(max(1, len(page.Files)))) > maxListed:
				return errTooManyNames
			}
			if files = append(files, page.Files...); !page.More {
				answer.Value = files
				return nil
			}
		}
	}}
}
