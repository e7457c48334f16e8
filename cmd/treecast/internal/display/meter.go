package display

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/treecast/treecast"
)

const (
	liveInterval  = 200 * time.Millisecond
	plainInterval = 5 * time.Second
)

// Meter shows a transfer's progress: live on a terminal, and elsewhere as a line
// now and then. A transfer that ends before the first tick shows nothing.
type Meter struct {
	latest  atomic.Pointer[treecast.Progress]
	stop    chan struct{}
	drawing sync.WaitGroup
}

// StartMeter returns a meter that owns w until Stop.
func StartMeter(w io.Writer) *Meter {
	m := &Meter{stop: make(chan struct{})}
	m.drawing.Go(func() {
		fd, live := terminal(w)
		if !live {
			m.every(plainInterval, func(s status) { fmt.Fprintln(w, s.plainLine()) })
			return
		}
		screen := openScreen(w, fd)
		defer screen.close()
		m.every(liveInterval, screen.draw)
	})
	return m
}

// Update returns at once, even if the terminal is blocked.
func (m *Meter) Update(p treecast.Progress) { m.latest.Store(&p) }

// Stop takes the live display off the screen.
func (m *Meter) Stop() {
	close(m.stop)
	m.drawing.Wait()
}

func (m *Meter) every(interval time.Duration, show func(status)) {
	var pace pace
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-m.stop:
			return
		case <-ticker.C:
			if p := m.latest.Load(); p != nil {
				show(pace.observe(*p))
			}
		}
	}
}
