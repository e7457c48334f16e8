package request

import (
	"context"
	"fmt"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxListed bounds what a node can make the client hold.
const maxListed = 10_000_000

// List returns the entries at the request's source.
func (c *Client) List(ctx context.Context, request Request) ([]wire.File, error) {
	request.Download = &Download{}
	r := &call{Client: c, Request: request}
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}
	from := r.spec.From[0]
	files, err := c.list(ctx, from.Routes[0], from.Path)
	if err == nil {
		return files, nil
	}
	err = fmt.Errorf("%s: %w", overlay.Label(from.Routes[0]), transport.Describe(err))
	if r.noCluster != nil {
		err = fmt.Errorf("%w (the cluster's names were not applied: %s)", err, r.noCluster.Error())
	}
	return nil, err
}

func (c *Client) list(ctx context.Context, route wire.Route, path string) (files []wire.File, err error) {
	contact, err := c.caller().Call(ctx, route, wire.ForList)
	if err != nil {
		return nil, err
	}
	defer contact.CloseWith(ctx)()
	if fault := transfer.CheckName(route, contact, c.config.StrictNames, false); fault != nil {
		return nil, fault
	}
	if err := wire.Write(contact, &wire.ListQuery{Path: path}); err != nil {
		return nil, err
	}
	for len(files) <= maxListed {
		page, err := wire.Read[wire.Listing](contact, wire.MaxMessage)
		if err != nil {
			return nil, err
		}
		if page.Fault != nil {
			return nil, page.Fault
		}
		if files = append(files, page.Files...); !page.More {
			return files, nil
		}
	}
	return nil, wire.Faultf(wire.Limit, "the folder has more than %d entries", maxListed)
}
