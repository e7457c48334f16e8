package treecast

import (
	"context"
	"io/fs"
	"time"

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
	Via         []string
	NoNames     bool
	StrictNames bool
	SSH         *SSH
	Slurm       *Slurm
}

// List returns a remote folder's entries by name, or the one file at that place,
// or by their whole paths the names that its wildcards match.
func (c *Client) List(ctx context.Context, remote string, o ListOptions) ([]File, error) {
	found, err := c.requests.List(ctx, Options{Via: o.Via, NoNames: o.NoNames, StrictNames: o.StrictNames, SSH: o.SSH, Slurm: o.Slurm}.request(FromRemote(remote), nil))
	return newFiles(found), err
}

// Listing is what one node has at a place.
type Listing struct {
	Verdict
	Files []File
}

// ListAll is [Client.List] for many nodes.
func (c *Client) ListAll(ctx context.Context, remotes []string, o FleetOptions) (*FleetReport[Listing], error) {
	answers, err := c.requests.ListAll(ctx, o.request(remotes))
	return newFleetReport(answers, func(v Verdict, files []wire.File) Listing { return Listing{v, newFiles(files)} }), err
}

func newFiles(found []wire.File) (files []File) {
	for _, f := range found {
		files = append(files, File{Name: f.Name, Mode: fs.FileMode(f.Mode), Size: f.Size, ModTime: time.Unix(f.Seconds, f.Nanos), Target: f.Target})
	}
	return files
}
