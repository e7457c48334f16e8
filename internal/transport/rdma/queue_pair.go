//go:build rdma

package rdma

// #include "verbs.h"
import "C"

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/transport/rdma/ports"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// A packet is sent again after 4.096 µs × 2^ackTimeout, about half a second, up to retries times.
	ackTimeout, retries = 17, 7
	// Credits see to it that a receiver is ready. Seven would mean trying for ever.
	notReadyRetries, notReadyTimer = 6, 12
	hopLimit                       = 64
)

type queuePair struct {
	device  *device
	port    ports.Port
	config  Config
	address wire.QueuePair

	// heads has a frame's head for each slot.
	heads       []byte
	headsRegion *C.struct_ibv_mr
	channel     *C.struct_ibv_comp_channel
	completions *C.struct_ibv_cq
	qp          *C.struct_ibv_qp
	// events is the channel's descriptor, where Go's poller can wait for it.
	events *os.File
	raw    syscall.RawConn
}

func (d *device) newQueuePair(port ports.Port, config Config, depth int, sends bool) (QueuePair, error) {
	var state C.struct_ibv_port_attr
	if errno := C.tc_query_port(d.context, C.uint8_t(port.Number), &state); errno != 0 || state.state != C.IBV_PORT_ACTIVE {
		return nil, ports.Down(port)
	}
	q := &queuePair{device: d, port: port, config: config}
	if err := q.create(depth, sends); err != nil {
		q.Close()
		return nil, refusal("make a queue pair on "+port.Device, err)
	}
	q.address = wire.QueuePair{Number: uint32(q.qp.qp_num), FirstPacket: rand.Uint32N(1 << 24), GID: port.GID, LID: uint16(state.lid),
		MTU: uint8(state.active_mtu), Ethernet: port.Ethernet, NeedsGRH: state.flags&C.IBV_QPF_GRH_REQUIRED != 0}
	return q, nil
}

func (q *queuePair) create(depth int, sends bool) (err error) {
	d := q.device
	if q.heads, err = allocatePages(depth * wire.HeadSize); err != nil {
		return err
	}
	if q.headsRegion, err = C.tc_register(d.domain, addressOf(q.heads), C.size_t(len(q.heads))); q.headsRegion == nil {
		return err
	}
	if q.channel, err = C.ibv_create_comp_channel(d.context); q.channel == nil {
		return err
	}
	if q.completions, err = C.ibv_create_cq(d.context, C.int(depth+1), nil, q.channel, 0); q.completions == nil {
		return err
	}
	want := C.struct_ibv_qp_init_attr{send_cq: q.completions, recv_cq: q.completions, qp_type: C.IBV_QPT_RC,
		cap: C.struct_ibv_qp_cap{max_send_wr: 1, max_recv_wr: C.uint32_t(depth), max_send_sge: 2, max_recv_sge: 2}}
	if sends {
		want.cap.max_send_wr, want.cap.max_recv_wr = C.uint32_t(depth), 1
	}
	if q.qp, err = C.ibv_create_qp(d.domain, &want); q.qp == nil { //nolint:gocritic // it reads the check that cgo generates
		return err
	}
	fd, err := unix.FcntlInt(uintptr(q.channel.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	err = unix.SetNonblock(fd, true) // which the channel's own descriptor shares
	if q.events = os.NewFile(uintptr(fd), "completions"); err != nil {
		return err
	}
	if q.raw, err = q.events.SyscallConn(); err != nil {
		return err
	}
	// With no access flags, the peer can neither read nor write by key.
	return q.modify(C.struct_ibv_qp_attr{qp_state: C.IBV_QPS_INIT, port_num: C.uint8_t(q.port.Number), pkey_index: C.uint16_t(q.port.KeyIndex)},
		C.IBV_QP_PKEY_INDEX|C.IBV_QP_PORT|C.IBV_QP_ACCESS_FLAGS)
}

func (q *queuePair) modify(attributes C.struct_ibv_qp_attr, mask C.int) error {
	if errno := C.ibv_modify_qp(q.qp, &attributes, mask|C.IBV_QP_STATE); errno != 0 {
		return syscall.Errno(errno)
	}
	return nil
}

func (q *queuePair) Address() wire.QueuePair { return q.address }

func (q *queuePair) Connect(peer wire.QueuePair) error {
	if peer.Ethernet != q.port.Ethernet {
		return errors.New("one end is on InfiniBand and the other on RoCE; set rdma.device at both")
	}
	path := C.struct_ibv_ah_attr{dlid: C.uint16_t(peer.LID), sl: C.uint8_t(q.config.ServiceLevel), port_num: C.uint8_t(q.port.Number)}
	if sameSubnet := [8]byte(peer.GID[:]) == [8]byte(q.port.GID[:]); q.port.Ethernet || !sameSubnet || q.address.NeedsGRH || peer.NeedsGRH {
		path.is_global = 1
		path.grh = C.struct_ibv_global_route{sgid_index: C.uint8_t(q.port.GIDIndex), hop_limit: hopLimit, traffic_class: C.uint8_t(q.config.TrafficClass)}
		*(*[16]byte)(unsafe.Pointer(&path.grh.dgid)) = peer.GID
	}
	err := q.modify(C.struct_ibv_qp_attr{qp_state: C.IBV_QPS_RTR, ah_attr: path, path_mtu: uint32(min(peer.MTU, q.address.MTU)),
		dest_qp_num: C.uint32_t(peer.Number), rq_psn: C.uint32_t(peer.FirstPacket), min_rnr_timer: notReadyTimer},
		C.IBV_QP_AV|C.IBV_QP_PATH_MTU|C.IBV_QP_DEST_QPN|C.IBV_QP_RQ_PSN|C.IBV_QP_MAX_DEST_RD_ATOMIC|C.IBV_QP_MIN_RNR_TIMER)
	if err == nil {
		err = q.modify(C.struct_ibv_qp_attr{qp_state: C.IBV_QPS_RTS, timeout: ackTimeout, retry_cnt: retries, rnr_retry: notReadyRetries,
			sq_psn: C.uint32_t(q.address.FirstPacket)},
			C.IBV_QP_TIMEOUT|C.IBV_QP_RETRY_CNT|C.IBV_QP_RNR_RETRY|C.IBV_QP_SQ_PSN|C.IBV_QP_MAX_QP_RD_ATOMIC)
	}
	if err != nil {
		return fmt.Errorf("%v finds no way to the peer (%w); try that path with ibv_rc_pingpong", q.port, err)
	}
	return nil
}

func (q *queuePair) head(slot int) []byte { return q.heads[slot*wire.HeadSize:][:wire.HeadSize] }

func part(bytes []byte, region *C.struct_ibv_mr) C.struct_ibv_sge {
	return C.struct_ibv_sge{addr: C.uint64_t(addressOf(bytes)), length: C.uint32_t(len(bytes)), lkey: region.lkey} //nolint:unconvert // the two C types differ on some systems
}

func (q *queuePair) post(sends C.int, slot int, payload []byte) error {
	if errno := C.tc_post(q.qp, sends, C.uint64_t(slot), part(q.head(slot), q.headsRegion), part(payload, q.device.buffers)); errno != 0 {
		return q.failure(syscall.Errno(errno).Error())
	}
	return nil
}

func (q *queuePair) Send(slot int, frame wire.Frame, payload []byte) error {
	frame.Append(q.head(slot)[:0])
	return q.post(1, slot, payload)
}

func (q *queuePair) Receive(slot int, payload []byte) error { return q.post(0, slot, payload) }

func (q *queuePair) Await() (Completion, error) {
	var done C.struct_tc_completion
	err := q.raw.Read(func(uintptr) bool {
		done = C.tc_poll(q.completions)
		return done.count != 0
	})
	switch {
	case err != nil:
		return Completion{}, err
	case done.count < 0:
		return Completion{}, q.failure("its completions cannot be read")
	case done.status != C.IBV_WC_SUCCESS:
		return Completion{}, q.failure(C.GoString(C.ibv_wc_status_str(done.status)))
	}
	return Completion{Slot: int(done.slot), Head: [wire.HeadSize]byte(q.head(int(done.slot))), Length: int(done.length)}, nil
}

func (q *queuePair) failure(why string) error {
	return fmt.Errorf(`a queue pair on %v failed (%s); see "rdma link" and "rdma statistic" at both ends`, q.port, why)
}

func (q *queuePair) SetDeadline(t time.Time) { _ = q.events.SetReadDeadline(t) }

func (q *queuePair) Close() {
	if q.events != nil {
		_ = q.events.Close()
	}
	if q.qp != nil {
		C.ibv_destroy_qp(q.qp)
	}
	if q.completions != nil {
		C.ibv_destroy_cq(q.completions)
	}
	if q.channel != nil {
		C.ibv_destroy_comp_channel(q.channel)
	}
	if q.headsRegion != nil {
		C.ibv_dereg_mr(q.headsRegion)
	}
	if q.heads != nil {
		_ = unix.Munmap(q.heads)
	}
}
