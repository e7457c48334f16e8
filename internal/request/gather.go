package request

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	defaultParallel = 16
	// A node that is still not there after absentAfter gives its turn to the next,
	// so long as no more than maxGathering are under way.
	absentAfter  = time.Second
	maxGathering = 256
)

// Gather downloads from every node of the source, each into a folder of its name.
func (c *Client) Gather(ctx context.Context, request Request) (Result, error) {
	request.Source.Wildcards = true
	r := &call{Client: c, Request: request, gathers: true}
	err := refuse(
		clash{r.AnySource, "--any reads one dataset from several nodes, and a gather reads each node's own; choose one"},
		clash{r.AutoRoute, "--route auto measures from one source, so a gather must name its hops with --via"},
		clash{place.ServerScheme(r.From.Remote) != "", "a gather reads from nodes, and a URL names none"},
		clash{r.Download.Path == "", "a gather needs a folder to write in"},
	)
	if err = cmp.Or(err, r.placeURLs()); err == nil {
		err = r.prepare(ctx)
	}
	if err != nil {
		return r.refused(err)
	}
	defer r.host.Links.Save()
	folders := r.folderNames()
	stop, err := r.startRelays(ctx)
	if err != nil {
		return r.refused(err)
	}
	defer stop()

	progress := startFleetProgress(r.Progress, r.spec.From)
	parts, turns := make([]transfer.Result, len(folders)), semaphore.NewWeighted(int64(cmp.Or(r.Parallel, defaultParallel)))
	var gathering errgroup.Group
	gathering.SetLimit(maxGathering)
	for i, folder := range folders {
		endTurn := func() {}
		if turns.Acquire(ctx, 1) == nil {
			endTurn = sync.OnceFunc(func() { turns.Release(1) })
		}
		gathering.Go(func() error {
			defer endTurn()
			began, node := time.Now(), overlay.Label(r.spec.From[i].Routes[0])
			parts[i] = r.gatherOne(ctx, i, folder, func(p transfer.Progress) {
				if progress.noteDownload(node, p); len(p.LostSources) > 0 || !p.SourceSeen && time.Since(began) > absentAfter {
					endTurn()
				}
			})
			progress.end(node, parts[i].Verdicts[0].Fault)
			return nil
		})
	}
	_ = gathering.Wait()
	progress.stop()
	return r.sumUpGather(ctx, parts)
}

// folderNames names each source as the user did: by its host, or by its whole
// route if two hosts have one name.
func (r *call) folderNames() []string {
	names, uses := make([]string, len(r.spec.From)), map[string]int{}
	for i, from := range r.spec.From {
		label := from.Routes[0][len(from.Routes[0])-1].Label
		names[i] = cmp.Or(r.aliases[label], label[strings.LastIndex(label, "@")+1:])
		uses[strings.ToLower(names[i])]++
	}
	for i, from := range r.spec.From {
		if uses[strings.ToLower(names[i])] > 1 {
			names[i] = overlay.Label(from.Routes[0])
		}
		// A selector's names are the nodes' own words.
		if strings.Contains(names[i], "/") || strings.Trim(names[i], ".") == "" {
			names[i] = "_" + url.PathEscape(names[i])
		}
	}
	return names
}

// gatherOne returns a result with one verdict, which names the source.
func (r *call) gatherOne(ctx context.Context, i int, folder string, progress func(transfer.Progress)) (result transfer.Result) {
	one := *r
	one.warnings, one.spec.From, one.Progress, one.spec.Progress = nil, r.spec.From[i:i+1], nil, progress
	one.Download = &Download{Path: strings.TrimSuffix(r.Download.Path, "/") + "/" + folder + "/"}
	node := overlay.Label(one.spec.From[0].Routes[0])
	err := ctx.Err()
	if err == nil {
		err = one.openDownload()
	}
	if err != nil {
		return transfer.Result{Verdicts: []wire.Verdict{{Node: node, Path: one.Download.Path, Fault: wire.FaultOf(err, wire.Canceled)}}}
	}
	result = one.transfer(ctx)
	v := &result.Verdicts[0]
	if v.Node = node; v.Fault != nil {
		v.Fault = wire.Faultf(v.Fault.Cause, "%s", strings.TrimPrefix(v.Fault.Message, "source "+node+": "))
	}
	result.Warnings = slices.Concat(one.warnings, result.Warnings)
	for j := range result.Unsent {
		result.Unsent[j].Path = folder + "/" + result.Unsent[j].Path
	}
	return result
}

func (r *call) sumUpGather(ctx context.Context, parts []transfer.Result) (Result, error) {
	var all transfer.Result
	for _, part := range parts {
		v := part.Verdicts[0]
		all.Bytes, all.Files, all.Sent, all.UnsentFiles = all.Bytes+part.Bytes, all.Files+part.Files, all.Sent+part.Sent, all.UnsentFiles+part.UnsentFiles
		all.Verdicts, all.Unsent = append(all.Verdicts, v), append(all.Unsent, part.Unsent[:min(len(part.Unsent), wire.MaxNamed-len(all.Unsent))]...)
		for _, warning := range part.Warnings {
			r.warn(v.Node + ": " + strings.TrimPrefix(warning, v.Node+": "))
		}
	}
	r.pointToHeads(all.Verdicts)
	all.Warnings = r.warnings
	err := fleetFailure(all.Verdicts, false)
	if err != nil && ctx.Err() != nil {
		err = wire.Faultf(wire.Canceled, "interrupted: %w", ctx.Err())
	}
	return Result{Result: all, Notes: r.notes}, err
}
