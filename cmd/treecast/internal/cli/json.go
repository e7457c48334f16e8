package cli

import (
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

func printJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// each converts a list. It never returns nil, which JSON would show as null.
func each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

type verdictJSON struct {
	OK    bool       `json:"ok"`
	Error string     `json:"error"`
	Cause wire.Cause `json:"cause"`
}

func newVerdictJSON(err error) verdictJSON {
	v := verdictJSON{OK: err == nil, Error: errorText(err)}
	if fault, ok := errors.AsType[*wire.Fault](err); ok {
		v.Cause = fault.KnownCause()
	} else if cause, ok := errors.AsType[wire.Cause](err); ok {
		v.Cause = cause
	} else if err != nil {
		v.Cause = wire.Other
	}
	return v
}

// failureJSON is what a command that could not start prints.
func failureJSON(cmd *cobra.Command, err error) any {
	switch cmd.Name() {
	case "send", "get":
		return newReportJSON(&treecast.Report{}, err)
	case "verify", "rm", "df":
		return newFleetJSON(&treecast.FleetReport[treecast.Verdict]{}, err, newAnswerJSON)
	}
	return newVerdictJSON(err)
}

type reportJSON struct {
	verdictJSON
	ID           string            `json:"id"`
	Bytes        int64             `json:"bytes"`
	Files        int64             `json:"files"`
	Seconds      float64           `json:"seconds"`
	SentBytes    int64             `json:"sent_bytes"`
	Destinations []destinationJSON `json:"destinations"`
	Warnings     []string          `json:"warnings"`
	Notes        []string          `json:"notes"`
	Unsent       []unsentJSON      `json:"unsent"`
	UnsentFiles  int64             `json:"unsent_files"`
	Bottleneck   *bottleneckJSON   `json:"bottleneck"`
	DryRun       bool              `json:"dry_run"`
	Trees        []treeJSON        `json:"trees"`
	Detached     bool              `json:"detached"`
}

type unsentJSON struct {
	Path  string `json:"path"`
	Error string `json:"error"`
}

func newUnsentJSON(u treecast.Unsent) unsentJSON { return unsentJSON{safetext.Name(u.Path), u.Reason} }

type bottleneckJSON struct {
	Kind   string `json:"kind"`
	Node   string `json:"node"`
	Detail string `json:"detail"`
}

func newReportJSON(r *treecast.Report, err error) reportJSON {
	report := reportJSON{verdictJSON: newVerdictJSON(err), ID: r.ID, Bytes: r.Bytes, Files: r.Files, Seconds: r.Elapsed.Seconds(),
		SentBytes: r.Sent, Destinations: each(r.Destinations, newDestinationJSON), Warnings: each(r.Warnings, safetext.Line),
		Notes: each(r.Notes, safetext.Line), Unsent: each(r.Unsent, newUnsentJSON), UnsentFiles: r.UnsentFiles, Trees: each(r.Trees, newTreeJSON)}
	if r.Bottleneck.Kind != "" {
		report.Bottleneck = (*bottleneckJSON)(&r.Bottleneck)
	}
	return report
}

type destinationJSON struct {
	Node       string `json:"node"`
	AnsweredAs string `json:"answered_as"`
	Path       string `json:"path"`
	verdictJSON
	ReceivedBytes  int64    `json:"received_bytes"`
	RDMABytes      int64    `json:"rdma_bytes"`
	ForwardedBytes int64    `json:"forwarded_bytes"`
	Seconds        float64  `json:"seconds"`
	Written        int64    `json:"written_files"`
	NeededBytes    int64    `json:"needed_bytes"`
	Deleted        int64    `json:"deleted_files"`
	DeletedPaths   []string `json:"deleted_paths"`
	WrittenPaths   []string `json:"written_paths"`
}

func newDestinationJSON(d treecast.Destination) destinationJSON {
	return destinationJSON{Node: d.Node, AnsweredAs: d.AnsweredAs, Path: safetext.Name(d.Path), verdictJSON: newVerdictJSON(d.Err),
		ReceivedBytes: d.Received, RDMABytes: d.ReceivedByRDMA, ForwardedBytes: d.Forwarded, Seconds: d.Elapsed.Seconds(), Written: d.Written,
		NeededBytes: d.Needed, Deleted: d.Deleted, DeletedPaths: each(d.DeletedPaths, safetext.Name), WrittenPaths: each(d.WrittenPaths, safetext.Name)}
}

type treeJSON struct {
	Node      string     `json:"node"`
	Stores    bool       `json:"stores"`
	Children  []treeJSON `json:"children"`
	Suppliers []string   `json:"suppliers"`
}

func newTreeJSON(t treecast.Tree) treeJSON {
	return treeJSON{Node: t.Node, Stores: t.Stores, Children: each(t.Children, newTreeJSON), Suppliers: each(t.Suppliers, safetext.Line)}
}

// timeJSON is empty for the zero time, and unlike encoding/json bears any year.
func timeJSON(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}
