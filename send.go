package treecast

import (
	"context"
	"time"

	"github.com/treecast/treecast/internal/transfer"
)

// Send puts the source on every destination. It always returns a report, and
// an error unless every destination holds the data, verified and synced.
//
// In a dry run, nodes that cannot be reached are not an error.
func (c *Client) Send(ctx context.Context, from Source, to []string, o Options) (*Report, error) {
	r := c.newRequest(from, o)
	if err := r.prepare(ctx, to); err != nil {
		return r.refused(err)
	}
	return r.run(ctx)
}

// request is one call's way from the user's words to a transfer.
type request struct {
	*Client
	from    Source
	options Options
	began   time.Time

	resolution
	spec   transfer.Spec
	report Report
}

func (c *Client) newRequest(from Source, o Options) *request {
	return &request{Client: c, from: from, options: o, began: time.Now()}
}

// prepare refuses all that is wrong with the call itself, and finds the nodes.
func (r *request) prepare(ctx context.Context, to []string) (err error) {
	if r.spec, err = r.newSpec(r.options); err != nil {
		return err
	}
	if r.options.Progress != nil {
		r.spec.Progress = r.showProgress
	}
	if err := r.from.check(r.options); err != nil {
		return err
	}
	if err := r.parse(to); err != nil {
		return err
	}
	switch {
	case r.options.SSH != nil:
	case r.noCredential == nil:
		r.warn(r.host.Endpoint.Credential().ExpiryWarning(time.Now()))
	case r.options.DryRun && r.from.remote == "" && !r.options.AutoRoute && !r.selects():
		r.spec.Offline = true
		r.warn("no credential, so no node was asked what it needs")
	default:
		return r.noCredential
	}
	return r.resolve(ctx)
}

func (r *request) warn(warning string) {
	if warning != "" {
		r.report.Warnings = append(r.report.Warnings, warning)
	}
}

func (r *request) run(ctx context.Context) (*Report, error) {
	defer r.host.Links.Save()
	if err := r.openSource(ctx); err != nil {
		return r.refused(err)
	}
	if r.options.SSH != nil {
		stop, err := r.startRelays(ctx)
		if err != nil {
			r.closeSource()
			return r.refused(err)
		}
		defer stop()
	}
	if r.options.AutoRoute {
		return r.runRouted(ctx)
	}
	return r.finish(transfer.Run(ctx, r.host, r.spec))
}

func (r *request) openSource(ctx context.Context) (err error) {
	if r.options.SSH == nil { // see startRelays
		defer r.showWaiting()()
	}
	if r.from.remote == "" {
		r.spec.Local, err = r.from.open(ctx, &r.spec)
	}
	return err
}

// closeSource is for a source that no transfer has taken over.
func (r *request) closeSource() {
	if r.spec.Local != nil {
		r.spec.Local.Close()
	}
}
