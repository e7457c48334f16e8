//go:build rdma

package rdma

// #cgo LDFLAGS: -libverbs
// #include "verbs.h"
import "C"

import (
	"errors"
	"fmt"
	"syscall"
	"unsafe"

	"github.com/treecast/treecast/internal/text/units"
)

// device is one that has been opened for a transfer, with that transfer's buffers registered.
type device struct {
	context *C.struct_ibv_context
	domain  *C.struct_ibv_pd
	buffers *C.struct_ibv_mr
}

func addressOf(bytes []byte) C.uintptr_t {
	return C.uintptr_t(uintptr(unsafe.Pointer(unsafe.SliceData(bytes))))
}

func openDevice(name string, buffers []byte) (_ *device, err error) {
	var count C.int
	list := C.ibv_get_device_list(&count)
	d := &device{}
	err = errors.New("libibverbs has no driver for it; install ibverbs-providers, or the vendor's own")
	if list != nil {
		defer C.ibv_free_device_list(list)
		for _, listed := range unsafe.Slice(list, count) {
			if C.GoString(C.ibv_get_device_name(listed)) == name {
				d.context, err = C.ibv_open_device(listed)
			}
		}
	}
	if d.context == nil {
		return nil, fmt.Errorf("cannot open %s: %w", name, err)
	}
	if d.domain, err = C.ibv_alloc_pd(d.context); d.domain != nil {
		d.buffers, err = C.tc_register(d.domain, addressOf(buffers), C.size_t(len(buffers)))
	}
	if d.buffers == nil {
		d.close()
		return nil, refusal("register "+units.Size(int64(len(buffers)))+" with "+name, err)
	}
	return d, nil
}

// refusal adds the cure for the commonest cause.
func refusal(action string, err error) error {
	if errors.Is(err, syscall.ENOMEM) || errors.Is(err, syscall.EPERM) {
		return fmt.Errorf("cannot %s: %w; the memlock limit is probably too small: %s", action, err, memlockCure)
	}
	return fmt.Errorf("cannot %s: %w", action, err)
}

func (d *device) close() {
	if d.buffers != nil {
		C.ibv_dereg_mr(d.buffers)
	}
	if d.domain != nil {
		C.ibv_dealloc_pd(d.domain)
	}
	C.ibv_close_device(d.context)
}
