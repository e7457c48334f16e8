package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config/place"
)

// lookTimeout keeps a silent node from holding up the start of a multicast.
const lookTimeout = 2 * time.Second

// Failures is the error of a multicast.
type Failures struct {
	Copies int // that were asked for
	Failed []Failure
}

// Failure is a URL, or a path on the gateway's own node, that did not get the file.
type Failure struct {
	URL string
	Err error
}

// Summary counts them.
func (f *Failures) Summary() string {
	return fmt.Sprintf("%d of %d copies failed:", len(f.Failed), f.Copies)
}

func (f *Failures) Error() string {
	return fmt.Sprintf("%s %s: %v", f.Summary(), f.Failed[0].URL, f.Failed[0].Err)
}

// destination is one place that is to get the file.
type destination struct {
	Node
	url, path string
	// first is set if an earlier destination is on the same node, which a transfer can name only once.
	first *destination
	err   error
}

func (d *destination) stores() bool { return !d.Route.Options.ForwardOnly }

// Store puts the data at the path, and at the multicast's URLs if there is one.
// It returns once every copy is verified or has failed.
func (n Node) Store(ctx context.Context, name string, m *Multicast, data io.Reader) error {
	all := n.destinations(name, cmp.Or(m, &Multicast{}))
	refuseFolders(ctx, all, path.Base(name))
	if err := n.broadcast(ctx, all, path.Base(name), data); err != nil {
		return err
	}
	failures := &Failures{}
	for _, d := range all {
		if !d.stores() {
			continue
		}
		if d.first != nil && d.err == nil {
			d.err = d.copyFromFirst(ctx)
		}
		if failures.Copies++; d.err != nil {
			failures.Failed = append(failures.Failed, Failure{d.url, d.err})
		}
	}
	switch {
	case len(failures.Failed) == 0:
		return nil
	case m == nil:
		return all[0].err
	}
	return failures
}

func (n Node) destinations(name string, m *Multicast) []*destination {
	n.Route.Options = m.First
	all := []*destination{{Node: n, url: name, path: name}}
	for _, t := range m.Targets {
		d := &destination{Node: Node{n.Client, t.Place}, url: t.URL, path: t.Path}
		if strings.HasSuffix(d.path, "/") {
			d.path += path.Base(name)
		}
		all = append(all, d)
	}
	firsts := map[string]*destination{}
	for _, d := range all {
		address := fmt.Sprint(d.Route.Hops, strings.ToLower(d.Route.Host.Addr()))
		if d.first = firsts[address]; d.first == nil {
			firsts[address] = d
		} else if d.stores() && !d.first.stores() {
			// The node keeps its early place in the tree, and takes this URL's copy.
			d.first.url, d.first.path, d.first.Route.Options.ForwardOnly = d.url, d.path, false
			d.Route.Options.ForwardOnly = true
		}
	}
	return all
}

// written gives the folder where it can, so that a folder in the file's way is
// an error at the node. Otherwise the file would arrive inside that folder.
func (d *destination) written(base string) string {
	if path.Base(d.path) == base {
		return d.at(asFolder(path.Dir(d.path)))
	}
	return d.at(d.path)
}

// refuseFolders looks beforehand where written cannot help.
func refuseFolders(ctx context.Context, all []*destination, base string) {
	ctx, cancel := context.WithTimeout(ctx, lookTimeout)
	defer cancel()
	var looking errgroup.Group
	looking.SetLimit(64)
	for _, d := range all {
		if d.stores() && (d.first != nil || path.Base(d.path) != base) {
			looking.Go(func() error {
				if d.isFolder(ctx, d.path) {
					d.err = notAFile(d.path)
				}
				return nil
			})
		}
	}
	_ = looking.Wait()
}

// broadcast gives each node's first destination its verdict. An error means that nothing was started.
func (n Node) broadcast(ctx context.Context, all []*destination, base string, data io.Reader) error {
	chosen := slices.DeleteFunc(slices.Clone(all), func(d *destination) bool { return d.first != nil || d.err != nil })
	var to []string
	for _, d := range chosen {
		to = append(to, d.written(base))
	}
	report, err := n.Client.Send(ctx, treecast.FromReader(base, data), to, treecast.Options{NoNames: true, NoPerms: true})
	if len(report.Destinations) == 0 && !slices.ContainsFunc(all, func(d *destination) bool { return d.err != nil }) {
		return err
	}
	verdicts := map[string]treecast.Destination{}
	for _, verdict := range report.Destinations {
		verdicts[verdict.Node] = verdict
	}
	for _, d := range chosen {
		switch verdict, given := verdicts[d.Route.Node()]; {
		case !given:
			d.err = cmp.Or(err, errors.New("the node gave no verdict"))
		case verdict.Err == nil && path.Base(verdict.Path) != path.Base(d.path):
			d.err = fmt.Errorf("%w, so the file arrived as %s", notAFile(d.path), verdict.Path)
		default:
			d.err = verdict.Err
		}
	}
	return nil
}

func (d *destination) copyFromFirst(ctx context.Context) error {
	switch {
	case d.first.err != nil:
		return fmt.Errorf("it was to be copied from %s, which failed", d.first.url)
	case d.path == d.first.path:
		return nil
	}
	node := d.Node
	node.Route.Options = place.Options{}
	_, err := d.Client.Send(ctx, treecast.FromRemote(node.at(d.first.path)), []string{node.at(d.path)}, treecast.Options{NoNames: true, NoPerms: true})
	return err
}
