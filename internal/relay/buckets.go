package relay

import (
	"context"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/dataset/remote/upload"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// bucketPatience is how long a node tries a request to its bucket.
const bucketPatience = time.Minute

// bucketRoot is a root in a bucket. Its url has no slash at its end.
type bucketRoot struct {
	url      string
	writable bool
}

// bucketPlace is a key that a client may use. within is what confines it: a root, or the folder that a rule grants.
type bucketPlace struct {
	bucket, within, path string
	shown                string
}

func (at *bucketPlace) key() string {
	return strings.TrimPrefix(path.Join("/", at.within, at.path), "/")
}

func (p *policy) addBucket(given string, first, writable bool) error {
	url, err := config.BucketPrefix(given)
	if err != nil {
		return wire.AsUsage(err)
	}
	for _, outer := range p.buckets {
		if _, inside := ospath.Below(outer.url, url); inside && outer.writable && !writable {
			return errWritableAround(given, outer.url)
		}
	}
	p.buckets, p.firstIsBucket = append(p.buckets, bucketRoot{url, writable}), p.firstIsBucket || first
	return nil
}

// inBucket reports whether a client's path is for a root in a bucket: a relative one
// if the first root is such, or else that root's URL with more after it.
func (p *policy) inBucket(written string) bool {
	return len(p.buckets) > 0 && (place.IsBucket(written) || p.firstIsBucket && !path.IsAbs(written))
}

// locateInBucket is locate for such a path. The server, the bucket and the
// credentials are the administrator's; the client only chooses below a root.
func (p *policy) locateInBucket(client, written string, write bool) (*bucketPlace, error) {
	shown, full := safetext.Name(written), written
	if !place.IsBucket(written) {
		full = p.buckets[0].url + "/" + strings.TrimPrefix(written+"/", "~/")
	}
	names := strings.Split(full[len("s3://"):], "/")
	if slices.Contains(names, "..") || strings.Contains(full, "\x00") {
		return nil, wire.Faultf(wire.Denied, `refused the path %s: ".." could lead outside the node's roots`, shown)
	}
	full = "s3://" + path.Join(names...)
	holds := func(folder string) bool { _, inside := ospath.Below(folder, full); return inside }
	var r bucketRoot
	for _, candidate := range p.buckets {
		if holds(candidate.url) && len(candidate.url) > len(r.url) {
			r = candidate
		}
	}
	switch {
	case r.url == "":
		return nil, wire.Faultf(wire.Denied, "refused the path %s: it is outside the node's roots, and a node fetches no other address", shown)
	case write && !r.writable:
		return nil, wire.Faultf(wire.Denied, "cannot write to %s: its root is read-only", shown)
	}
	within := r.url
	if len(p.Access) > 0 {
		var grants []string
		for _, rule := range p.rulesFor(client) {
			grants = append(grants, granted(rule, write)...)
		}
		if grants = slices.DeleteFunc(grants, func(folder string) bool { return !holds(folder) }); len(grants) == 0 {
			return nil, noRule(client, shown, write)
		}
		within = max(within, slices.Min(grants)) // each is a prefix of the path, so the shortest comes first
	}
	rest, _ := ospath.Below(within, full)
	at, _ := place.ParseBucket(within)
	return &bucketPlace{bucket: at.Name, within: at.Key, path: rest, shown: written}, nil
}

// open returns the place as a folder to read from.
func (at *bucketPlace) open(ctx context.Context, shallow bool) (reading, error) {
	b, err := bucket.Open(ctx, at.bucket, bucketPatience)
	if err != nil {
		return reading{}, err
	}
	tree := b.Tree(strings.TrimPrefix(at.within+"/", "/"))
	tree.Shallow = shallow
	item := source.Item{Path: at.path, Shown: at.shown, Name: place.ArrivalName(at.shown)}
	if item.Name == "" {
		item.Path += "/."
	}
	return reading{dir: tree.Dir(ctx), item: item, realPath: b.RealPath(at.key())}, nil
}

func (r *request) openUpload(ctx context.Context, spec wire.Target, expected *store.Expected) (store.Target, error) {
	at, err := r.policy.locateInBucket(r.client, spec.Path, true)
	if err != nil {
		return nil, err
	}
	b, err := bucket.Open(ctx, at.bucket, bucketPatience)
	if err != nil {
		return nil, remote.Fault("write to", spec.Path, err)
	}
	target := &upload.Target{Bucket: b, Key: at.key(), Shown: spec.Path, Folder: at.path == "." || place.ArrivalName(spec.Path) == "",
		Spec: spec, Expected: expected, Memory: r.uploadMemory}
	if r.config.StateDir != "" {
		target.Journals = filepath.Join(r.config.StateDir, "uploads", r.host.Name)
	}
	if err := target.Check(); err != nil {
		return nil, err
	}
	return target, nil
}
