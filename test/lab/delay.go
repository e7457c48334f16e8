//go:build linux

package lab

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	maxFrame = 64<<10 + 64 // an offloaded frame with its headers
	// lineFrames bounds each direction: 100 ms of full packets at 4 Gbit/s.
	lineFrames = 1 << 15
	// minPause lets frames leave in small batches instead of one per wake-up.
	minPause = 200 * time.Microsecond
)

// delayLine stands in for netem, which not every kernel has. It is a cable
// with a tap device at each end.
type delayLine struct {
	files []*os.File
	pumps sync.WaitGroup
}

type frame struct {
	data []byte
	due  time.Time
}

// tap names one end of a delay line.
type tap struct {
	in   namespace
	name string
}

func newDelayLine(near, far tap, p Port) (*delayLine, error) {
	// Offload passes dozens of packets as one frame, so it would lose them together.
	offload := p.Loss == 0
	inner, innerErr := openTap(near.in, near.name, offload)
	outer, outerErr := openTap(far.in, far.name, offload)
	upTimer, upErr := newTimer()
	downTimer, downErr := newTimer()
	line := &delayLine{files: []*os.File{inner, outer, upTimer.file, downTimer.file}}
	if err := errors.Join(innerErr, outerErr, upErr, downErr); err != nil {
		line.close()
		return nil, fmt.Errorf("delay line of %s: %w", far.name, err)
	}
	line.carry(inner, outer, upTimer, p, rand.New(rand.NewPCG(p.Seed, 1)))
	line.carry(outer, inner, downTimer, p, rand.New(rand.NewPCG(p.Seed, 2)))
	return line, nil
}

// carry moves frames one way until the taps are closed.
func (d *delayLine) carry(from, to *os.File, timer timer, link Port, random *rand.Rand) {
	queue := make(chan frame, lineFrames)
	d.pumps.Go(func() {
		defer close(queue)
		var slab []byte
		for {
			if len(slab) < maxFrame {
				slab = make([]byte, 16*maxFrame)
			}
			n, err := from.Read(slab)
			if err != nil {
				return
			}
			if random.Float64() >= link.Loss {
				queue <- frame{data: slab[:n], due: time.Now().Add(link.RoundTrip / 2)}
				slab = slab[n:]
			}
		}
	})
	d.pumps.Go(func() {
		for f := range queue {
			if wait := time.Until(f.due); wait > 0 && timer.sleep(max(wait, minPause)) != nil {
				continue
			}
			_, _ = to.Write(f.data) // A tap that is down loses the frame, as a cable would.
		}
	})
}

func (d *delayLine) close() {
	for _, file := range d.files {
		file.Close()
	}
	d.pumps.Wait()
}

func openTap(in namespace, name string, offload bool) (file *os.File, err error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	features := unix.TUN_F_CSUM
	if offload {
		features |= unix.TUN_F_TSO4 | unix.TUN_F_TSO6
	}
	err = in.do(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("open /dev/net/tun: %w", err)
		}
		if err := errors.Join(unix.IoctlIfreq(fd, unix.TUNSETIFF, request), unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, features)); err != nil {
			unix.Close(fd)
			return err
		}
		file = os.NewFile(uintptr(fd), name)
		return nil
	})
	return file, err
}

// timer is a timerfd. Go's own timers may be a millisecond late, which is a
// quarter of a short round trip.
type timer struct{ file *os.File }

func newTimer() (timer, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return timer{}, err
	}
	return timer{os.NewFile(uintptr(fd), "timer")}, nil
}

func (t timer) sleep(d time.Duration) error {
	raw, err := t.file.SyscallConn()
	if err != nil {
		return err
	}
	var setErr error
	err = raw.Control(func(fd uintptr) {
		setErr = unix.TimerfdSettime(int(fd), 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}, nil)
	})
	if err := errors.Join(err, setErr); err != nil {
		return err
	}
	var expirations [8]byte
	_, err = t.file.Read(expirations[:])
	return err
}
