// Package request takes a call of the API from the user's words to its result.
// A transfer goes through these steps, in this order:
//
//	spec.go, source.go    refuse what is wrong with the call itself
//	resolve.go, names.go  turn places into routes, asking the cluster if need be
//	source.go, urls.go    list a source on this machine or on a server
//	launch.go, route.go   start relays, or choose hops by measurement
//	package transfer      move the data
//	result.go             sum up
//
// The calls that ask many nodes a question (fleet.go) find and start them in the same way.
package request

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/dataset/remote/upload"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Request is a transfer as the user asked for it. The API's Options explains the fields.
type Request struct {
	From      Source
	AnySource bool
	// Either To and ToFile list the destinations, or Download is set.
	To           []string
	ToFile, Path string
	Download     *Download

	Via                []string
	AutoRoute, NoNames bool
	SSH                *SSH
	Slurm              *Slurm

	// NameFiles asks for the names of all the files concerned.
	NameFiles bool
	// Parallel is how many nodes a gather reads at once.
	Parallel int

	// The choices that nodes are told of, without the paths.
	Source wire.Source
	Target wire.Target
	Shape  wire.Shape
	Tuning wire.Tuning

	Progress func(transfer.Progress)
}

// Transfer carries the request out. The error is nil only if every destination
// holds the data; the result is of use either way.
func (c *Client) Transfer(ctx context.Context, request Request) (Result, error) {
	r := &call{Client: c, Request: request}
	if err := r.placeURLs(); err != nil {
		return r.refused(err)
	}
	r.Source.Wildcards = r.From.Remote != ""
	defer r.streamPipe()()
	err := r.prepare(ctx)
	if err == nil && r.downloads() {
		var device *os.File
		if device, err = r.openDevice(ctx); device != nil {
			defer device.Close()
			defer context.AfterFunc(ctx, func() { _ = device.Close() })() // which ends a Write to a pipe
		} else if err == nil && r.spec.LocalTarget == nil {
			err = r.openDownload()
		}
	}
	if err != nil {
		return r.refused(err)
	}
	return r.run(ctx)
}

// call is one request on its way.
type call struct {
	*Client
	Request
	resolution

	spec            transfer.Spec
	warnings, notes []string
	// gathers lets a download name several nodes, each with data of its own.
	gathers bool
	// asked follows the nodes that askAll is asking.
	asked *fleetProgress
	// commits has what each revision on a hub stood for at the start.
	commits map[string]string
	// bucket is set if the destination is one.
	bucket       *bucket.Bucket
	uploadMemory *upload.Memory
}

// prepare refuses all that is wrong with the call itself, and finds the nodes.
func (r *call) prepare(ctx context.Context) (err error) {
	if err := r.checkDownload(); err != nil {
		return err
	}
	if r.spec, err = r.newSpec(r.Request); err != nil {
		return err
	}
	if err := r.From.check(r.Request); err != nil {
		return err
	}
	if !r.needsNoNode() {
		err = r.findNodes(ctx, wire.Writable)
	}
	if err == nil && r.toBucket() {
		err = r.openBucket(ctx)
	}
	if err != nil {
		return err
	}
	r.commits = map[string]string{}
	if len(r.Source.Only.Paths) > 0 {
		r.takeContents()
	}
	if r.NameFiles {
		r.spec.Target.NameRoom = nameRoom(len(r.spec.From) + len(r.spec.Destinations))
	}
	return nil
}

// findNodes turns the places into routes. Selectors pick destinations whose roots allow that much.
func (r *call) findNodes(ctx context.Context, needs wire.Roots) error {
	if err := r.parse(); err != nil {
		return err
	}
	switch {
	case r.launches():
	case r.noCredential == nil:
		r.warn(r.host.Endpoint.Credential().ExpiryWarning(time.Now()))
	case r.Target.DryRun && len(r.From.Paths) > 0 && !r.AutoRoute && !r.selects():
		r.spec.Offline = true
		r.warn("no credential, so no node was asked what it needs")
	default:
		return fmt.Errorf("%w; with --ssh, or --slurm in a job, none is needed", r.noCredential)
	}
	return r.resolve(ctx, needs)
}

func (r *call) warn(warning string) {
	if warning != "" {
		r.warnings = append(r.warnings, warning)
	}
}

func (r *call) run(ctx context.Context) (Result, error) {
	defer r.host.Links.Save()
	if err := r.openSource(ctx); err != nil {
		return r.refused(err)
	}
	stop, err := r.startRelays(ctx)
	if err != nil {
		r.closeSource()
		return r.refused(err)
	}
	defer stop()
	if r.splitAmongSources(ctx); r.AutoRoute {
		return r.runRouted(ctx)
	}
	return r.finish(r.transfer(ctx))
}

func (r *call) openSource(ctx context.Context) (err error) {
	if r.SSH == nil { // see sshLauncher
		defer r.showWaiting(nil)()
	}
	if r.From.Remote == "" {
		r.spec.Local, err = r.listSource(ctx)
	}
	return err
}

// closeSource is for a source that no transfer has taken over.
func (r *call) closeSource() {
	if r.spec.Local != nil {
		r.spec.Local.Close()
	}
}
