package relay

import (
	"cmp"
	"context"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/dataset/erase"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (r *request) serveRemove(ctx context.Context) error {
	query, err := question[wire.RemoveQuery](r)
	if err != nil {
		return err
	}
	eraser, began := &erase.Eraser{Query: *query}, time.Now()
	ctx, stop := working(ctx, r, func() *wire.Removal { return &wire.Removal{Steps: eraser.Steps.Load()} })
	matches, err := r.expandForRemoval(ctx, query.Path)
	for _, match := range matches {
		if base, name, err := r.policy.openForRemoval(r.client, match.Shown); err != nil {
			eraser.Refuse(match.Shown, err)
		} else {
			eraser.Erase(ctx, base, name, match.Shown)
		}
	}
	if ctx.Err() != nil {
		err = wire.Faultf(wire.Canceled, "the removal was cut short")
	}
	if stop(); err != nil {
		eraser.Refuse(query.Path, err)
	}
	removal := eraser.Result()
	if !query.DryRun {
		r.logRemoval(query.Path, removal, time.Since(began))
	}
	return answer(r, &removal)
}

func (r *request) expandForRemoval(ctx context.Context, written string) ([]source.Item, error) {
	at, err := r.policy.locate(r.client, written, true)
	if err != nil {
		return nil, err
	}
	dir, item, err := r.policy.openDir(r.client, at)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	return source.Expand(ctx, dir, item)
}

// openForRemoval returns a folder, and the way from there to something that the client may remove.
func (p *policy) openForRemoval(client, written string) (base *os.File, name string, err error) {
	refuse := func(why string) error {
		return wire.Faultf(wire.Denied, "cannot remove %s: %s", cmp.Or(safetext.Name(written), "."), why)
	}
	at, err := p.locate(client, written, true)
	if err != nil {
		return nil, "", err
	}
	var kept []string
	for _, r := range p.roots {
		links, _ := trail(r.given)
		kept = append(append(kept, links...), r.real)
	}
	what := "a root of the node"
	if p.home != "" {
		if slices.Contains(strings.Split(written, "/"), "..") {
			return nil, "", refuse(`write it without ".."`)
		}
		links, home := trail(p.home)
		at, kept, what = p.inHome(written), append(links, home), "your home"
	}
	_, top := trail(path.Join(at.Root, at.Within))
	switch {
	case slices.ContainsFunc(kept, func(folder string) bool { _, inside := ospath.Below(path.Join(top, at.Path), folder); return inside }):
		return nil, "", refuse("it is, holds or leads to " + what + ", which is never removed")
	case at.Path == ".":
		return nil, "", refuse("it is the folder that a rule grants; only what it holds may be removed")
	}
	scope, err := at.Open()
	if err != nil {
		return nil, "", err
	}
	defer scope.Close()
	base, err = scope.Open(".")
	return base, at.Path, err
}

// inHome is locate for a node that has a home, without following any link.
func (p *policy) inHome(written string) store.Place {
	at := store.Place{Root: p.home, Within: "."}
	if rest, inside := ospath.Below(p.home, path.Clean(written)); inside {
		written = rest
	} else if path.IsAbs(written) {
		at.Root = "/"
	}
	at.Path = path.Clean("./" + strings.TrimPrefix(written+"/", "~/"))
	return at
}

func (r *request) logRemoval(written string, removal wire.Removal, took time.Duration) {
	if at, err := r.policy.locate(r.client, written, true); err == nil {
		written = path.Join(at.Root, at.Within, at.Path)
	}
	r.logVerdict("remove", removal.Fault, zap.String("client", r.client), zap.String("path", safetext.Name(written)),
		zap.Int64("files", removal.Count), zap.Int64("bytes", removal.Bytes), seconds(took))
}
