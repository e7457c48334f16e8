//go:build rdma

package rdma

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/rdma/ports"
)

// Built says whether this program can use RDMA at all.
const Built = true

// System returns this machine's devices.
func System(c Config) Fabric { return system{c} }

type system struct{ Config }

func (s system) Unavailable() error {
	if s.Disabled {
		return errors.New("its configuration turns RDMA off")
	}
	if found, _ := os.ReadDir("/sys/class/infiniband"); len(found) == 0 {
		return errors.New(`it has no RDMA device; "rdma link" lists them`)
	}
	files, _ := filepath.Glob("/dev/infiniband/uverbs*")
	if !slices.ContainsFunc(files, func(file string) bool { return unix.Access(file, unix.R_OK|unix.W_OK) == nil }) {
		return errors.New("it may not open /dev/infiniband/uverbs*; load the module ib_uverbs, and for a service set PrivateDevices=no")
	}
	return nil
}

// pinned is what all of this process's transfers have set aside.
var pinned struct {
	sync.Mutex
	bytes int64
}

// pinLimit is how much the kernel lets this process pin.
func pinLimit() int64 {
	var limit unix.Rlimit
	var capabilities [2]unix.CapUserData
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &capabilities[0])
	if capabilities[0].Effective&(1<<unix.CAP_IPC_LOCK) != 0 || unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) != nil {
		return math.MaxInt64
	}
	if limit.Cur < limit.Max && unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: limit.Max, Max: limit.Max}) == nil {
		limit.Cur = limit.Max
	}
	return int64(min(limit.Cur, math.MaxInt64))
}

const memlockCure = `raise it with "ulimit -l unlimited", or for a service with LimitMEMLOCK=infinity`

func (s system) Allocate(want, least int64) (Memory, error) {
	pinned.Lock()
	defer pinned.Unlock()
	limit := pinLimit()
	size := min(want, limit-limit/8-pinned.bytes) // the queues are pinned too
	if size < least {
		return nil, fmt.Errorf("the memlock limit of %s leaves too little for RDMA's buffers, which need %s; %s", units.Size(limit), units.Size(least), memlockCure)
	}
	bytes, err := allocatePages(int(size))
	if err != nil {
		return nil, err
	}
	pinned.bytes += size
	return &memory{config: s.Config, bytes: bytes, ports: map[netip.Addr]ports.Port{}, devices: map[string]*device{}}, nil
}

// allocatePages returns memory that the garbage collector neither moves nor drops.
func allocatePages(size int) ([]byte, error) {
	bytes, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("cannot map RDMA's buffers: %w", err)
	}
	_ = unix.Madvise(bytes, unix.MADV_DONTFORK)
	return bytes, nil
}

type memory struct {
	config Config
	bytes  []byte

	mu      sync.Mutex
	ports   map[netip.Addr]ports.Port
	devices map[string]*device
}

func (m *memory) Bytes() []byte { return m.bytes }

func (m *memory) Open(local netip.Addr, depth int, sends bool) (QueuePair, error) {
	port, d, err := m.deviceAt(local)
	if err != nil {
		return nil, err
	}
	return d.newQueuePair(port, m.config, depth, sends)
}

func (m *memory) deviceAt(local netip.Addr) (_ ports.Port, _ *device, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	port, known := m.ports[local]
	if !known {
		c := m.config
		port, err = ports.Find(os.DirFS("/sys"), ports.Query{Address: local, Interface: ports.InterfaceOf(local), Device: c.Device, Port: c.Port, GIDIndex: c.GIDIndex})
		if err != nil {
			return port, nil, err
		}
		m.ports[local] = port
	}
	if m.devices[port.Device] == nil {
		d, err := openDevice(port.Device, m.bytes)
		if err != nil {
			return port, nil, err
		}
		m.devices[port.Device] = d
	}
	return port, m.devices[port.Device], nil
}

func (m *memory) Close() {
	for _, d := range m.devices {
		d.close()
	}
	pinned.Lock()
	defer pinned.Unlock()
	pinned.bytes -= int64(len(m.bytes))
	_ = unix.Munmap(m.bytes)
}
