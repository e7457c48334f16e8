package source

import (
	"fmt"
	"slices"
	"sync"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/syserr"
	"github.com/treecast/treecast/internal/transport/wire"
)

// omissions records what a source leaves out.
type omissions struct {
	mu sync.Mutex
	wire.Omitted
}

func (o *omissions) warn(path, kind string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.Warnings) < wire.MaxNamed {
		o.Warnings = append(o.Warnings, fmt.Sprintf("skipped %s: it is %s", safetext.Name(path), kind))
	}
}

func (o *omissions) warnOnce(format string, args ...any) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if text := fmt.Sprintf(format, args...); len(o.Warnings) < wire.MaxNamed && !slices.Contains(o.Warnings, text) {
		o.Warnings = append(o.Warnings, text)
	}
}

func (o *omissions) fail(path string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.record(path, err)
}

func (o *omissions) record(path string, err error) {
	o.Failures++
	if len(o.Unsent) < wire.MaxNamed {
		o.Unsent = append(o.Unsent, wire.Unsent{Path: path, Reason: syserr.Cause(err).Error()})
	}
}

func (o *omissions) spoil(entry int32, path string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.Spoiled.Has(int64(entry)) {
		o.Spoiled.Add(int64(entry), int64(entry)+1)
		o.record(path, err)
	}
}

func (o *omissions) isSpoiled(entry int32) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.Spoiled.Has(int64(entry))
}

func (o *omissions) snapshot() wire.Omitted {
	o.mu.Lock()
	defer o.mu.Unlock()
	snapshot := o.Omitted
	snapshot.Spoiled = slices.Clone(o.Spoiled)
	return snapshot
}
