package gateway

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/spool"
)

const markerInterval = 2 * time.Second

// markers tells a client in mode E how its upload is doing, and what it need not send again.
type markers struct {
	*session
	upload  *spool.Upload
	stop    chan struct{}
	ticking sync.WaitGroup
	sending bool
	synced  int64 // what had arrived by the last checkpoint
}

func (s *session) newMarkers(upload *spool.Upload) *markers {
	return &markers{session: s, upload: upload, stop: make(chan struct{})}
}

func (m *markers) start() {
	if m.sending = m.data.Settings().Extended; !m.sending {
		return
	}
	m.ticking.Go(func() {
		for {
			m.sendPerformance()
			select {
			case <-time.After(markerInterval):
				m.sendRanges()
			case <-m.stop:
				return
			}
		}
	})
}

// finish sends the last markers. After a success there is nothing to restart, so no range is needed.
func (m *markers) finish(outcome error) {
	close(m.stop)
	m.ticking.Wait()
	if !m.sending {
		if outcome != nil {
			m.checkpoint()
		}
		return
	}
	m.sendPerformance()
	if outcome != nil && !errors.Is(outcome, spool.ErrOffsets) {
		m.sendRanges()
	}
}

func (m *markers) sendPerformance() {
	now := time.Now()
	m.reply(ftp.Listing(112, "Perf Marker", fmt.Sprintf("Timestamp: %d.%d", now.Unix(), now.Nanosecond()/1e8), "Stripe Index: 0",
		fmt.Sprintf("Stripe Bytes Transferred: %d", m.upload.Arrived()), "Total Stripe Count: 1"))
}

func (m *markers) sendRanges() {
	if ranges := m.checkpoint(); ranges != "" {
		m.reply(ftp.Replyf(111, "Range Marker %s", ranges))
	}
}

func (m *markers) checkpoint() string {
	arrived := m.upload.Arrived()
	if arrived == m.synced {
		return ""
	}
	kept, err := m.upload.Checkpoint()
	if err != nil {
		m.log.Warn("cannot keep an upload for a restart", zap.Error(err))
	}
	m.synced = arrived
	return ftp.FormatRanges(kept)
}
