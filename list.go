package treecast

import (
	"context"
	"io/fs"
	"time"

	"github.com/treecast/treecast/internal/request"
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

// List returns a remote folder's entries by name, or the one file at that place.
func (c *Client) List(ctx context.Context, remote string, o ListOptions) ([]File, error) {
	found, err := c.requests.List(ctx, request.Request{From: request.Source{Remote: remote}, Via: o.Via, NoNames: o.NoNames})
	var files []File
	for _, f := range found {
		files = append(files, File{Name: f.Name, Mode: fs.FileMode(f.Mode), Size: f.Size, ModTime: time.Unix(f.Seconds, f.Nanos), Target: f.Target})
	}
	return files, err
}
