// Package ports finds, in sysfs, the RDMA port that goes with a network address.
package ports

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Port is where a queue pair is made.
type Port struct {
	Device             string
	Number             int
	GIDIndex, KeyIndex int
	GID                [16]byte
	Ethernet           bool
}

func (p Port) String() string { return fmt.Sprintf("port %d of %s", p.Number, p.Device) }

// Query is an address of this machine's, and what its administrator has fixed.
type Query struct {
	Address netip.Addr
	// Interface is the one that has the address, if that is known.
	Interface net.Interface

	Device   string
	Port     int
	GIDIndex *int
}

const devices = "class/infiniband"

// The fits of a GID to a query, worst first.
const (
	unfit = iota
	anyGID
	routable // RoCE v2, with an address that is not link-local
	routableIPv4
	sameAddressV1
	sameAddress
)

// Find chooses by the address. With a device given, any address will do, so that
// the connection may be on another network than the blocks. sys is /sys.
func Find(sys fs.FS, q Query) (Port, error) {
	var best Port
	bestFit, bestIsUp, exists := unfit, false, false
	paths, _ := fs.Glob(sys, devices+"/*/ports/*")
	for _, path := range paths {
		parts := strings.Split(path, "/")
		p := Port{Device: parts[2], Ethernet: read(sys, path, "link_layer") == "Ethernet"}
		p.Number, _ = strconv.Atoi(parts[4])
		if q.Device != "" && q.Device != p.Device || q.Port != 0 && q.Port != p.Number {
			continue
		}
		exists = true
		isUp := strings.HasSuffix(read(sys, path, "state"), "ACTIVE")
		for p.GIDIndex, p.GID = range gids(sys, path, q.GIDIndex) {
			fit := q.fit(p, read(sys, path, "gid_attrs/types/", p.GIDIndex))
			if fit != unfit && (isUp && !bestIsUp || isUp == bestIsUp && fit > bestFit) {
				best, bestFit, bestIsUp = p, fit, isUp
				best.KeyIndex = q.keyIndex(sys, path)
			}
		}
		// A RoCE port that is down may have lost its GIDs.
		if q.Device != "" && !isUp && bestFit == unfit {
			best, bestFit = p, anyGID
		}
	}
	switch {
	case !exists:
		return Port{}, errors.New(`there is no such RDMA device or port as the [rdma] settings name; "rdma link" lists them`)
	case bestFit == unfit && q.Device != "":
		return Port{}, fmt.Errorf("%s has no such GID; give its interface an address, or correct rdma.gid_index", q.Device)
	case bestFit == unfit:
		return Port{}, fmt.Errorf("no RDMA device has the address %s; reach the node by its RoCE or IPoIB address, or set rdma.device", q.Address)
	case !bestIsUp:
		return Port{}, Down(best)
	}
	return best, nil
}

// Down is the error for a port that is not active.
func Down(p Port) error {
	return fmt.Errorf("%v is down; see \"rdma link\", and check the cable and, for InfiniBand, the subnet manager", p)
}

func read(sys fs.FS, folder, name string, number ...int) string {
	for _, n := range number {
		name += strconv.Itoa(n)
	}
	text, _ := fs.ReadFile(sys, folder+"/"+name)
	return strings.TrimSpace(string(text))
}

// gids yields those in use. A table has up to a thousand places, and fills from its start.
func gids(sys fs.FS, port string, only *int) iter.Seq2[int, [16]byte] {
	const longestGap = 32
	return func(yield func(int, [16]byte) bool) {
		first, last := 0, longestGap
		if only != nil {
			first, last = *only, *only
		}
		for i := first; i <= last; i++ {
			gid, err := netip.ParseAddr(read(sys, port, "gids/", i))
			if raw := gid.As16(); err != nil || [guidLength]byte(raw[16-guidLength:]) == [guidLength]byte{} {
				continue
			}
			if !yield(i, gid.As16()) || only != nil {
				return
			}
			last = i + longestGap
		}
	}
}

// An IPoIB interface's hardware address ends in its port's GUID, as each of the port's GIDs does.
const ipoibAddressLength, guidLength = 20, 8

func (q Query) fit(p Port, kind string) int {
	gid, hardware := netip.AddrFrom16(p.GID).Unmap(), q.Interface.HardwareAddr
	switch same := gid == q.Address.WithZone("").Unmap(); {
	case !p.Ethernet && len(hardware) == ipoibAddressLength && bytes.HasSuffix(hardware, p.GID[16-guidLength:]):
		return sameAddress
	case p.Ethernet && same && kind == "RoCE v2":
		return sameAddress
	case p.Ethernet && same:
		return sameAddressV1
	case q.Device == "" && q.GIDIndex == nil:
		return unfit
	case kind == "RoCE v2" && gid.Is4():
		return routableIPv4
	case kind == "RoCE v2" && !gid.IsLinkLocalUnicast():
		return routable
	}
	return anyGID
}

// keyIndex follows an IPoIB interface into its partition.
func (q Query) keyIndex(sys fs.FS, port string) int {
	const fullMember = 0x8000
	parse := func(text string) uint64 {
		key, _ := strconv.ParseUint(text, 0, 16)
		return key &^ fullMember
	}
	want := parse(read(sys, "class/net/"+q.Interface.Name, "pkey"))
	for i := 0; want != 0; i++ {
		if text := read(sys, port, "pkeys/", i); text == "" {
			break
		} else if parse(text) == want {
			return i
		}
	}
	return 0
}

// InterfaceOf returns the zero value if none has the address.
func InterfaceOf(addr netip.Addr) net.Interface {
	all, _ := net.Interfaces()
	for _, candidate := range all {
		addrs, _ := candidate.Addrs()
		if slices.ContainsFunc(addrs, func(a net.Addr) bool {
			network, ok := a.(*net.IPNet)
			return ok && network.IP.Equal(addr.AsSlice())
		}) {
			return candidate
		}
	}
	return net.Interface{}
}
