// Package remote shows the objects on a server as a folder that package source can
// read, so that they are chosen, skipped, read ahead and repaired as files are.
// Each kind of server is a Store: see the packages bucket, hub and web.
package remote

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"time"

	"github.com/treecast/treecast/internal/dataset/source"
)

// Store is a server's objects. Its methods try again as far as that is of use.
type Store interface {
	// Stat returns the object with that key, or an error that matches fs.ErrNotExist.
	Stat(ctx context.Context, key string) (Object, error)
	// List yields the objects under a prefix, which is empty or ends in a slash. Unless
	// deep is set, it may stop at each further slash, and yield the key up to there.
	List(ctx context.Context, prefix string, deep bool, yield func(Object) error) error
	// Open makes no request.
	Open(Object) Ranges
}

// Ranges makes one attempt to get a part of one version of an object.
type Ranges func(ctx context.Context, offset, length int64) (io.ReadCloser, error)

// Object is a file on a server, or a folder if its key ends in a slash.
type Object struct {
	Key      string
	Size     int64
	Modified time.Time // zero if the server keeps none
	// Version changes with the content, as an ETag does.
	Version  string
	Checksum *source.Checksum
}

// undated is the year in which the objects that have no time are placed.
var undated = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// fileTime is the time that copies of the object get, and by which they are skipped.
// Servers keep whole seconds at best, so the digits below that come from the version.
func (o *Object) fileTime() time.Time {
	sum := sha256.Sum256([]byte(o.Version))
	bits := time.Duration(binary.BigEndian.Uint64(sum[:]) >> 1)
	if o.Modified.IsZero() {
		return undated.Add(bits % (365 * 24 * time.Hour))
	}
	return o.Modified.Truncate(time.Second).Add(bits % time.Second)
}
