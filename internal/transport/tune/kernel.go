package tune

import (
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

const defaultWindow = 2 << 20

// Kernel holds the settings of a host that bound a link. Zero means unknown.
type Kernel struct {
	SendWindow    int64 `cbor:"1,keyasint,omitempty"` // the maximum of tcp_wmem
	ReceiveWindow int64 `cbor:"2,keyasint,omitempty"` // the maximum of tcp_rmem
	SendMax       int64 `cbor:"3,keyasint,omitempty"` // wmem_max
	ReceiveMax    int64 `cbor:"4,keyasint,omitempty"` // rmem_max
	BBR           bool  `cbor:"5,keyasint,omitempty"` // this process may choose it
}

// ReadKernel returns this host's settings, which are known on Linux only.
func ReadKernel() Kernel {
	if runtime.GOOS != "linux" {
		return Kernel{}
	}
	return readKernel(os.DirFS("/proc/sys/net"), os.Geteuid() == 0)
}

func readKernel(net fs.FS, privileged bool) Kernel {
	hasBBR := func(name string) bool { return slices.Contains(sysctlWords(net, name), "bbr") }
	return Kernel{
		SendWindow:    sysctlMax(net, "ipv4/tcp_wmem"),
		ReceiveWindow: sysctlMax(net, "ipv4/tcp_rmem"),
		SendMax:       sysctlMax(net, "core/wmem_max"),
		ReceiveMax:    sysctlMax(net, "core/rmem_max"),
		BBR: hasBBR("ipv4/tcp_allowed_congestion_control") ||
			privileged && hasBBR("ipv4/tcp_available_congestion_control"),
	}
}

func sysctlWords(net fs.FS, name string) []string {
	text, _ := fs.ReadFile(net, name) // containers hide some settings; those stay unknown
	return strings.Fields(string(text))
}

func sysctlMax(net fs.FS, name string) int64 {
	words := sysctlWords(net, name)
	if len(words) == 0 {
		return 0
	}
	size, err := strconv.ParseInt(words[len(words)-1], 10, 64)
	if err != nil {
		return 0
	}
	return max(size, 0)
}

// Window returns how many bytes one stream from this host can keep in flight.
func (k Kernel) Window() int64 {
	if k.SendWindow <= 0 {
		return defaultWindow
	}
	return usable(k.SendWindow)
}

// usable leaves out the part of a socket's buffer that goes to bookkeeping.
func usable(buffer int64) int64 { return buffer - buffer/2 }
