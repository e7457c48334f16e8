package sshboot

import (
	"io"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch"
)

func TestCandidates(t *testing.T) {
	addr := netip.MustParseAddr
	h := &host{settings: settings{hostname: "gpu1.example"}}
	for arrival, want := range map[string][]string{
		"192.0.2.1":    {"192.0.2.1", "gpu1.example", "2001:db8::1"},
		"fe80::1%eth0": {"gpu1.example", "2001:db8::1", "192.0.2.1"},
		"127.0.0.1":    {"127.0.0.1"},
	} {
		at := &launch.Listening{Arrival: addr(arrival), Interfaces: []netip.Addr{addr("2001:db8::1"), addr("192.0.2.1")}}
		if got := h.candidates(at); !slices.Equal(got, want) {
			t.Errorf("arriving at %s: got %q, want %q", arrival, got, want)
		}
	}
}

func TestNamesDifferByRoute(t *testing.T) {
	places, err := place.Parse("w,u@w,[w:2222],wé:")
	if err != nil {
		t.Fatal(err)
	}
	var f Fleet
	f.enrol(append(places, place.Place{Hops: []place.Host{{Name: "::1"}}, Host: place.Host{Name: "w"}}))
	names := map[string]bool{}
	for _, h := range f.hosts {
		if names[h.name()] = true; place.CheckName(h.name()) != nil {
			t.Errorf("%s is given the name %q", h.label, h.name())
		}
	}
	if len(names) != 6 {
		t.Errorf("6 hosts have the names %v", names)
	}
}

func TestChannelEndsOnlyWhenThePeerFallsSilent(t *testing.T) {
	// yamux pools timers, which must not enter or leave the bubble. Two collections empty a pool.
	emptyPools := func() { runtime.GC(); runtime.GC() }
	emptyPools()
	defer emptyPools()
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		cable := &cuttable{Conn: near}
		client, _ := newChannel(yamux.Client, cable)
		defer client.end()
		relay, _ := newChannel(yamux.Server, far)
		defer relay.end()

		time.Sleep(time.Hour + time.Second)
		if relay.IsClosed() {
			t.Fatal("an idle channel ended")
		}
		cable.cut.Store(true)
		select {
		case <-relay.CloseChan():
		case <-time.After(launch.HeartbeatEvery + launch.MaxSilence):
			t.Error("the relay still waits for a client that has vanished")
		}
	})
}

// cuttable, once cut, tells the other end nothing, not even that it is closed.
type cuttable struct {
	net.Conn
	cut atomic.Bool
}

func (c *cuttable) Write(p []byte) (int, error) {
	if c.cut.Load() {
		return io.Discard.Write(p)
	}
	return c.Conn.Write(p)
}

func (c *cuttable) Close() error { return c.SetDeadline(time.Now()) }
