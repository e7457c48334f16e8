package tune

import (
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

func TestReadKernel(t *testing.T) {
	net := fstest.MapFS{
		"ipv4/tcp_wmem":                         {Data: []byte("4096\t16384\t4194304\n")},
		"ipv4/tcp_rmem":                         {Data: []byte("4096\t131072\t6291456\n")},
		"core/wmem_max":                         {Data: []byte("212992\n")},
		"ipv4/tcp_allowed_congestion_control":   {Data: []byte("reno cubic\n")},
		"ipv4/tcp_available_congestion_control": {Data: []byte("reno cubic bbr\n")},
	}
	for _, privileged := range []bool{false, true} {
		want := Kernel{SendWindow: 4 << 20, ReceiveWindow: 6 << 20, SendMax: 212992, BBR: privileged}
		if got := readKernel(net, privileged); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	net["ipv4/tcp_allowed_congestion_control"].Data = []byte("reno bbr cubic\n")
	if !readKernel(net, false).BBR {
		t.Error("BBR is allowed to all, but was not found")
	}
}

func TestWindow(t *testing.T) {
	if known, unknown := (Kernel{SendWindow: 16 << 20}).Window(), (Kernel{}).Window(); known != 8<<20 || unknown != 2<<20 {
		t.Errorf("got %d and %d, want 8 MiB and 2 MiB", known, unknown)
	}
}

func TestAdvice(t *testing.T) {
	const far, near = 100 * time.Millisecond, time.Millisecond
	stock := Kernel{4 << 20, 6 << 20, 212992, 212992, true}
	tuned := Kernel{256 << 20, 256 << 20, 256 << 20, 256 << 20, true}
	noBBR := tuned
	noBBR.BBR = false
	for name, tc := range map[string]struct{ got, want []string }{
		"LAN":             {Advice(stock, stock, 125e6, near, 1, 0, false), nil},
		"tuned":           {Advice(tuned, tuned, 125e6, far, 1, 8<<20, false), nil},
		"unknown":         {Advice(Kernel{}, Kernel{}, 125e6, far, 1, 8<<20, false), nil},
		"no BBR on a LAN": {Advice(noBBR, tuned, 125e6, near, 1, 0, false), nil},
		"no BBR on QUIC":  {Advice(noBBR, tuned, 125e6, far, 1, 0, true), nil},
		"no BBR":          {Advice(noBBR, tuned, 125e6, far, 1, 0, false), []string{"on the sender run: modprobe tcp_bbr"}},
		"link capped": {Advice(stock, stock, 20e6, far, 1, 0, false), []string{
			"4 MiB caps this link at about 168 Mbit/s; on the sender run: sysctl -w net.ipv4.tcp_wmem='4096 16384 8388608'",
		}},
		"stream capped": {Advice(tuned, stock, 125e6, far, 16, 0, false), []string{
			"252 Mbit/s, so several are needed; on the receiver run: sysctl -w net.ipv4.tcp_rmem='4096 131072 67108864'",
		}},
		"buffer clipped": {Advice(tuned, stock, 125e6, far, 1, 10<<20, false), []string{
			"208 KiB, not the 10 MiB requested; on the receiver run: sysctl -w net.core.rmem_max=10485760",
		}},
		"QUIC clipped": {Advice(stock, stock, 125e6, near, 1, 0, true), []string{
			"on the sender run: sysctl -w net.core.wmem_max=7340032",
			"on the receiver run: sysctl -w net.core.rmem_max=7340032",
		}},
	} {
		if len(tc.got) != len(tc.want) {
			t.Errorf("%s: got %q, want %q", name, tc.got, tc.want)
			continue
		}
		for i, want := range tc.want {
			if !strings.Contains(tc.got[i], want) {
				t.Errorf("%s: %q lacks %q", name, tc.got[i], want)
			}
		}
	}
}
