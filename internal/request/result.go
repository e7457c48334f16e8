package request

import (
	"errors"
	"slices"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Result is how a request for a transfer ended.
type Result struct {
	transfer.Result
	// Notes tell how names were translated and routes chosen.
	Notes   []string
	Striped bool
}

// refused reports a transfer that never started.
func (r *call) refused(err error) (Result, error) {
	result := Result{Result: transfer.Result{Warnings: r.warnings}, Notes: r.notes}
	for _, d := range r.spec.Destinations {
		if !d.ForwardOnly && !errors.Is(err, wire.Usage) {
			result.Verdicts = append(result.Verdicts, wire.Verdict{Node: overlay.Label(d.Routes[0]), Path: d.Path, Fault: wire.FaultOf(err, wire.Other)})
		}
	}
	return result, err
}

func (r *call) finish(ended transfer.Result) (Result, error) {
	r.pointToHeads(ended.Verdicts)
	result := Result{Result: ended, Notes: r.notes, Striped: r.spec.Target.Striped}
	result.Warnings = slices.Concat(r.warnings, ended.Warnings)
	if r.Target.DryRun && ended.Fault == nil {
		ended.Verdicts = slices.DeleteFunc(slices.Clone(ended.Verdicts), func(v wire.Verdict) bool { return v.Fault != nil && v.Fault.Cause == wire.Unreachable })
	}
	_, some := ended.Delivered()
	return result, failure(ended.Failure(), some, ended.Verdicts)
}

// ErrPartial is matched by the error of a transfer that delivered something.
var ErrPartial = errors.New("partly delivered")

// failures is the error of a transfer: its summary, then all that it matches besides.
type failures struct{ causes []error }

func (f *failures) Error() string   { return f.causes[0].Error() }
func (f *failures) Unwrap() []error { return f.causes }

func failure(summary *wire.Fault, partial bool, verdicts []wire.Verdict) error {
	if summary == nil {
		return nil
	}
	causes := []error{summary}
	if partial {
		causes = append(causes, ErrPartial)
	}
	for _, v := range verdicts {
		if v.Fault != nil {
			causes = append(causes, v.Fault)
		}
	}
	return &failures{causes}
}
