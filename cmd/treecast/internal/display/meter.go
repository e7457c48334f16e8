package display

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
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

// Following returns an Update for a job, whose node tells only of its slowest
// destination, and of those in trouble.
func (m *Meter) Following() func(treecast.Job) {
	began, first := time.Now(), int64(-1)
	return func(job treecast.Job) {
		if first < 0 {
			first = job.Moved
		}
		slowest := treecast.NodeProgress{Node: "job " + job.ID, State: "receiving", Held: job.Moved, Received: job.Moved - first}
		p := treecast.Progress{Elapsed: time.Since(began), Total: cmp.Or(job.Bytes, -1), Files: job.Files, Nodes: []treecast.NodeProgress{slowest}}
		for _, trouble := range job.Warnings {
			node, rest, _ := strings.Cut(trouble, " ")
			if state, why, _ := strings.Cut(rest, ": "); state == "lost" || state == "failed" {
				p.Nodes = append(p.Nodes, treecast.NodeProgress{Node: node, State: state, Err: errors.New(why)})
			}
		}
		m.Update(p)
	}
}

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
