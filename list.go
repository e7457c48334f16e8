package treecast

import (
	"context"
	"fmt"
	"io/fs"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// File is an entry of a remote folder. Its names are raw bytes from the node.
type File struct {
	Name    string
	Mode    fs.FileMode
	Size    int64
	ModTime time.Time
	// Target is where a symbolic link points.
	Target string
}

// ListOptions adjust [Client.List], as the [Options] of the same names do a transfer.
type ListOptions struct {
	Via     []string
	NoNames bool
}

// maxListed bounds what a node can make the client hold.
const maxListed = 10_000_000

// List returns a remote folder's entries by name, or the one file at that place.
func (c *Client) List(ctx context.Context, remote string, o ListOptions) ([]File, error) {
	r, err := c.prepareDownload(ctx, remote, Options{Via: o.Via, NoNames: o.NoNames})
	if err != nil {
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

func (c *Client) list(ctx context.Context, route wire.Route, path string) (files []File, err error) {
	contact, err := c.caller().Call(ctx, route, wire.ForList)
	if err != nil {
		return nil, err
	}
	defer contact.CloseWith(ctx)()
	if err := wire.Write(contact, &wire.ListQuery{Path: path}); err != nil {
		return nil, err
	}
	for len(files) <= maxListed {
		page, err := wire.Read[wire.Listing](contact, wire.MaxMessage)
		if err != nil {
			return nil, err
		}
		for _, f := range page.Files {
			files = append(files, File{Name: f.Name, Mode: fs.FileMode(f.Mode), Size: f.Size, ModTime: time.Unix(f.Seconds, f.Nanos), Target: f.Target})
		}
		if !page.More {
			return files, asError(page.Fault)
		}
	}
	return nil, wire.Faultf(wire.Limit, "the folder has more than %d entries", maxListed)
}
