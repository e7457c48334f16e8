//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/test/lab"
)

// fetching is a course whose dataset lies on the host "server".
type fetching struct {
	course
	fromBucket bool
	// perConnection, if set, is the most that the server gives each.
	perConnection lab.Rate
	goal          float64
}

func withServer(c course, roundTrip time.Duration) course {
	port := lab.Link("lan", c.rate)
	port.RoundTrip = roundTrip
	c.Hosts = append(c.Hosts, lab.On("server", port))
	return c
}

var (
	fromBucket = fetching{course: withServer(flat(8, 200*lab.Mbit, oneFile(256*mib)), 0), fromBucket: true, goal: 1.15}
	fromURL    = fetching{course: fromBucket.course, goal: 1.15}
	farBucket  = fetching{course: withServer(flat(8, 200*lab.Mbit, oneFile(256*mib)), 60*time.Millisecond), fromBucket: true, perConnection: 20 * lab.Mbit, goal: 1.3}
	// The target is against one rclone, so the links are no limit.
	manyObjects = fetching{course: withServer(flat(1, 1000*lab.Mbit, content{size: 4 * kib, files: 10_000}), 0), fromBucket: true}

	serverScenarios = []scenario{
		{"bucket", "8 nodes, 200 Mbit/s, 256 MiB, from versitygw", part{28, fromBucket.treecast}, part{100, fromBucket.peers}},
		{"url", "the same from nginx", part{14, fromURL.treecast}, part{95, fromURL.peers}},
		{"far-bucket", "`bucket`, 60 ms away and with 20 Mbit/s for each connection", part{18, farBucket.treecast}, part{100, farBucket.peers}},
		{"objects", "10,000 objects of 4 KiB from versitygw to one node, 1 Gbit/s", part{50, manyObjects.besideRclone}, part{}},
	}
)

// served is a bed whose server is running.
type served struct {
	*bed
	fetching
	server *lab.Host
	port   int
}

func (f fetching) on(ctx context.Context, t *trial, do func(served) error) error {
	return t.on(ctx, f.course, func(b *bed) error {
		s := served{b, f, b.Host("server"), lab.WebPort}
		var err error
		if f.fromBucket {
			s.port, err = lab.S3Port, s.fillBucket(ctx)
		} else {
			_, err = s.server.ServeWeb(ctx, filepath.Dir(b.data.path))
		}
		if err != nil {
			return err
		}
		if f.perConnection > 0 {
			stop, err := s.pace(ctx)
			if err != nil {
				return err
			}
			defer stop()
			s.port = pacedPort
		}
		return do(s)
	})
}

// fillBucket uploads, so that the objects have ETags. The store's folder lasts as long as the dataset.
func (s served) fillBucket(ctx context.Context) error {
	store := filepath.Join(filepath.Dir(s.data.path), "store")
	if err := os.MkdirAll(filepath.Join(store, "bucket"), 0o755); err != nil {
		return err
	}
	if _, err := s.server.ServeS3(ctx, store); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(store, "bucket", "data")); err == nil {
		return nil
	}
	_, err := s.server.Run(ctx, s.server.WithS3(lab.S3Port, "rclone", "copyto", "--s3-no-check-bucket", "--s3-no-head", "--no-check-dest", s.data.path, "s3:bucket/data")...)
	return err
}

const pacedPort = 9001

// pace puts a proxy before the server. nginx's own limit would spare each request its first second.
func (s served) pace(ctx context.Context) (stop func(), _ error) {
	listener, err := s.server.Listen(pacedPort)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	var copying sync.WaitGroup
	carry := func(near *net.TCPConn) {
		defer near.Close()
		defer context.AfterFunc(ctx, func() { near.Close() })()
		far, err := s.server.Dial(ctx, net.Dialer{}, netip.AddrPortFrom(s.server.Addr(), uint16(s.port)))
		if err != nil {
			return
		}
		defer far.Close()
		if raw, err := near.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) {
				_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, int(s.perConnection/8))
			})
		}
		copying.Go(func() { _, _ = io.Copy(near, far) })
		_, _ = io.Copy(far, near)
	}
	copying.Go(func() {
		for near, err := listener.AcceptTCP(); err == nil; near, err = listener.AcceptTCP() {
			conn := near
			copying.Go(func() { carry(conn) })
		}
	})
	return func() {
		cancel()
		listener.Close()
		copying.Wait()
	}, nil
}

func (s served) site() string { return fmt.Sprintf("http://%s:%d/", s.server.Addr(), s.port) }

func (s served) sendAll() launch {
	url := s.site() + "data"
	if s.fromBucket {
		url = "s3://bucket/data"
	}
	return command(s.src, s.server.WithS3(s.port, s.cluster.Command("send", url, s.hostList()+":")...)...)
}

// rclones starts one on every node.
func (s served) rclones(flags ...string) launch {
	return func() (started []*lab.Process, _ error) {
		for _, node := range s.nodes {
			argv := []string{"rclone", "copyto", "s3:bucket/data", s.data.at(node)}
			if !s.fromBucket {
				argv[2], flags = ":http:data", []string{"--http-url", s.site()}
			}
			p, err := node.Start(s.server.WithS3(s.port, append(argv, flags...)...)...)
			if started = append(started, p); err != nil {
				return nil, err
			}
		}
		return started, nil
	}
}

// sentBy times a launch, and returns what the server sent meanwhile, in datasets.
func (s served) sentBy(ctx context.Context, start launch) (outcome, float64, error) {
	_, before, errBefore := s.traffic(s.server)
	o, err := s.time(ctx, start, rules{})
	_, after, errAfter := s.traffic(s.server)
	if err = errors.Join(errBefore, err, errAfter); err != nil {
		return o, 0, err
	}
	return o, after[0] - before[0], nil
}

func (f fetching) race(ctx context.Context, t *trial, s served, name string, start launch) (outcome, error) {
	one, err := t.oneCopy(ctx, flat(1, f.rate, f.content))
	if err != nil {
		return outcome{}, err
	}
	o, sent, err := s.sentBy(ctx, start)
	t.record(copies("time", atMost(f.goal)), name, o.in(one))
	t.record(figure{Name: "the server sends", Unit: "datasets", Target: atMost(1.05)}, name, sample{Value: sent})
	return o, err
}

func (f fetching) treecast(ctx context.Context, t *trial) error {
	return f.on(ctx, t, func(s served) error {
		if err := s.serve(ctx, s.nodes); err != nil {
			return err
		}
		o, err := f.race(ctx, t, s, treecastName, s.sendAll())
		if err != nil {
			return err
		}
		usage, err := o.commands[0].Usage()
		t.report("the sender's memory", "MiB", float64(usage.PeakResident)/mib, under(256))
		_, sent, errAgain := s.sentBy(ctx, s.sendAll())
		t.report("a second run fetches", "KiB", sent*float64(f.content.bytes())/kib, under(16))
		return errors.Join(err, errAgain)
	})
}

func (f fetching) peers(ctx context.Context, t *trial) error {
	return f.on(ctx, t, func(s served) error {
		_, err := f.race(ctx, t, s, "rclone on every node", s.rclones())
		return err
	})
}

func (f fetching) besideRclone(ctx context.Context, t *trial) error {
	var own, peer outcome
	err := f.on(ctx, t, func(s served) (err error) {
		if err = s.serve(ctx, s.nodes); err == nil {
			own, err = s.time(ctx, s.sendAll(), rules{})
		}
		return err
	})
	if err == nil {
		err = f.on(ctx, t, func(s served) (err error) {
			peer, err = s.time(ctx, s.rclones("--transfers", "32"), rules{})
			return err
		})
	}
	if err == nil {
		t.report("time, over that of rclone --transfers 32", "times", float64(own.elapsed)/float64(peer.elapsed), atMost(1))
	}
	return err
}
