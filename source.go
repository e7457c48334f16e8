package treecast

import (
	"io"
	"io/fs"

	"github.com/treecast/treecast/internal/request"
)

// Source is what a transfer sends. Make one with the From functions.
type Source struct{ source request.Source }

// FromPaths sends local files and folders. As with rsync, "dir" arrives as a
// folder of that name, and "dir/" as its contents.
func FromPaths(paths ...string) Source { return Source{request.Source{Paths: paths}} }

// FromURLs is FromPaths in which a source may also be on a server: "s3://bucket/key",
// "s3://bucket/prefix/", an "https://" or "http://" URL, or "hf://ORG/REPO". This
// process fetches it, with the credentials in its environment, and keeps no copy.
func FromURLs(sources ...string) Source { return Source{request.Source{Paths: sources, URLs: true}} }

// FromFS is FromPaths within fsys. With no paths it sends all that fsys holds.
func FromFS(fsys fs.FS, paths ...string) Source {
	if len(paths) == 0 {
		paths = []string{"."}
	}
	return Source{request.Source{FS: fsys, Paths: paths}}
}

// FromReader sends one file of unknown length, in bounded memory. The name is
// used where the destination is a folder. If the transfer ends early, one Read
// may still be under way when the call returns.
func FromReader(name string, r io.Reader) Source {
	return Source{request.Source{Reader: r, Paths: []string{name}}}
}

// FromRemote sends from a node, as "node:path". No data passes through the client.
// If the place names several nodes, as "a,b,c:path", each may supply any block.
func FromRemote(place string) Source { return Source{request.Source{Remote: place}} }
