package request

import (
	"context"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/dataset/remote/upload"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// placeURLs makes this machine the end that talks to a server: a bucket among the
// destinations becomes a download, and a URL to download from a local source.
func (o *Request) placeURLs() error {
	if place.ServerScheme(o.From.Remote) != "" {
		if o.Download == nil {
			return wire.Usagef("--from names a node, which fetches no address that it is given; make the URL a source, or give the node that bucket as a root")
		}
		o.From = Source{Paths: []string{o.From.Remote}, URLs: true}
	}
	at := slices.IndexFunc(o.To, func(to string) bool { return place.ServerScheme(to) != "" })
	switch {
	case at < 0:
	case !place.IsBucket(o.To[at]):
		return wire.Usagef("%s:// can only be a source, and sources come before the destinations", place.ServerScheme(o.To[at]))
	case len(o.To) > 1 || o.ToFile != "":
		return wire.Usagef("a bucket must be the only destination; send to it and to nodes with two commands")
	default:
		o.Download, o.To = &Download{Path: o.To[at]}, nil
	}
	return refuse(
		clash{o.Download != nil && place.ServerScheme(o.Download.Path) != "" && !o.toBucket(), "of all URLs, only s3:// can be written to"},
		clash{o.needsNoNode() && (o.launches() || o.AutoRoute || len(o.Via) > 0), "no node takes part in this, so --ssh, --slurm, --via and --route have nothing to reach"},
	)
}

func (o *Request) toBucket() bool    { return o.Download != nil && place.IsBucket(o.Download.Path) }
func (o *Request) needsNoNode() bool { return o.Download != nil && o.From.Remote == "" }

// openBucket finds the credentials once, however many nodes a gather has.
func (r *call) openBucket(ctx context.Context) error {
	at, err := place.ParseBucket(r.Download.Path)
	if err != nil {
		return wire.AsUsage(err)
	}
	if r.bucket, err = bucket.Open(ctx, at.Name, r.spec.Shape.Wait); err != nil {
		return remote.Fault("write to", r.Download.Path, err)
	}
	r.uploadMemory = upload.NewMemory()
	return nil
}

func (r *call) openUpload(expected *store.Expected) error {
	at, err := place.ParseBucket(r.Download.Path)
	if err != nil {
		return wire.AsUsage(err)
	}
	key, isFolder := strings.CutSuffix(at.Key, "/")
	target := &upload.Target{Bucket: r.bucket, Key: key, Folder: isFolder, Shown: r.Download.Path, Spec: r.spec.Target, Expected: expected, Memory: r.uploadMemory}
	if r.stateDir != "" {
		target.Journals = filepath.Join(r.stateDir, "uploads")
	}
	r.spec.Target.Path, r.spec.LocalTarget, r.spec.LocalLabel = r.Download.Path, target, r.bucket.Server()
	return target.Check()
}

// checkApart refuses a copy within one bucket that would write into its source, or delete it.
func (r *call) checkApart(b *bucket.Bucket, key string, item source.Item) error {
	target, toBucket := r.spec.LocalTarget.(*upload.Target)
	if !toBucket {
		return nil
	}
	if plain := strings.IndexAny(key, "*?["); plain >= 0 {
		key, _ = path.Split(key[:plain])
		item.Name = ""
	}
	from, to := path.Clean(b.RealPath(key)), path.Join(target.RealPath(), item.Name)
	_, inside := ospath.Below(from, to)
	if _, around := ospath.Below(to, from); inside || around && r.Target.Delete {
		return wire.Usagef("the source %s is also the destination, or one holds the other", safetext.Name(item.Shown))
	}
	return nil
}

// splitAmongSources has several nodes that read one bucket each fetch a share.
func (r *call) splitAmongSources(ctx context.Context) {
	if len(r.spec.From) < 2 || r.gathers || r.launches() || r.spec.Target.Striped {
		return
	}
	r.spec.Source.Split, _ = firstAnswer(ctx, len(r.spec.From), func(ctx context.Context, i int) (bool, error) {
		from := r.spec.From[i]
		space, err := overlay.Ask[wire.Space](ctx, r.caller(), from.Routes[0], wire.ForSpace, &wire.SpaceQuery{Path: from.Path})
		return err == nil && space.Bucket, err
	})
}
