package session

import (
	"context"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Summary is where a session stands, for logs and job lists.
type Summary struct {
	Phase               wire.Phase
	Fault               *wire.Fault // why its own part failed or was cut short
	Place               string
	Files, Bytes        int64
	Received, Forwarded int64
	Attached            bool
}

// Summary may be called at any time.
func (s *Session) Summary() Summary {
	s.mu.Lock()
	r, header, f := s.report, s.orders.header, s.flow
	summary := Summary{Phase: r.phase, Fault: r.fault, Place: r.place, Attached: s.control != nil}
	s.mu.Unlock()
	why := context.Cause(s.ctx)
	if r.fault == nil && r.phase != wire.Done && r.phase != wire.Verified && (s.role.Target != nil || why != error(errClosed)) { //nolint:errorlint // that very value
		summary.Fault = wire.FaultOf(why, wire.Canceled)
	}
	if header != nil {
		summary.Files, summary.Bytes = header.Files, header.Bytes
	}
	if f != nil {
		traffic := f.Traffic()
		summary.Received, summary.Forwarded = traffic.Received, traffic.Forwarded
	}
	return summary
}
