package tune

import (
	"fmt"
	"time"

	"github.com/treecast/treecast/internal/text/units"
)

const (
	quicBuffer = 7 << 20 // what quic-go asks for, in each direction
	longLink   = 20 * time.Millisecond
	nearCap    = 0.8     // of a limit: a measured rate never quite reaches it
	maxSysctl  = 1 << 30 // the largest window that TCP can announce
)

// side is one end of a link, with the limits of its direction.
type side struct {
	name       string
	window     int64  // the most that the kernel's own tuning gives a stream
	windowName string // its sysctl
	windowLow  string // that sysctl's usual first two values
	socket     int64  // the most that a program may ask for
	socketName string
}

// Advice names each kernel limit that holds back a link measured at rate bytes
// a second, with the command that lifts it. buffer is the socket buffer that
// the user asked for, or 0. Nothing is said of a limit that is unknown.
func Advice(sender, receiver Kernel, rate float64, rtt time.Duration, streams int, buffer int64, quic bool) []string {
	var advice []string
	for _, s := range []side{
		{"sender", sender.SendWindow, "net.ipv4.tcp_wmem", "4096 16384", sender.SendMax, "net.core.wmem_max"},
		{"receiver", receiver.ReceiveWindow, "net.ipv4.tcp_rmem", "4096 131072", receiver.ReceiveMax, "net.core.rmem_max"},
	} {
		var line string
		switch {
		case quic:
			line = s.clipAdvice(quicBuffer, "that QUIC needs")
		case buffer > 0: // which turns the kernel's own tuning off
			line = s.clipAdvice(buffer, "requested")
		default:
			line = s.windowAdvice(rate, rtt, clampStreams(streams))
		}
		if line != "" {
			advice = append(advice, line)
		}
	}
	if !quic && rtt >= longLink && sender != (Kernel{}) && !sender.BBR {
		advice = append(advice, "the sender cannot use BBR, so any packet loss slows a link this long; on the sender run: "+
			`modprobe tcp_bbr && sysctl -w net.ipv4.tcp_allowed_congestion_control="$(sysctl -n net.ipv4.tcp_allowed_congestion_control) bbr"`)
	}
	return advice
}

func (s side) clipAdvice(wanted int64, why string) string {
	lifted := min(wanted, maxSysctl)
	if s.socket <= 0 || s.socket >= lifted {
		return ""
	}
	return fmt.Sprintf("the %s's %s allows a buffer of %s, not the %s %s; on the %s run: sysctl -w %s=%d",
		s.name, s.socketName, units.Size(s.socket), units.Size(wanted), why, s.name, s.socketName, lifted)
}

func (s side) windowAdvice(rate float64, rtt time.Duration, streams int) string {
	if s.window <= 0 || s.window >= maxSysctl || rtt <= 0 || !positive(rate) {
		return ""
	}
	perStream := float64(usable(s.window)) / rtt.Seconds()
	var effect string
	switch all := perStream * float64(streams); {
	case rate >= nearCap*all:
		effect = "caps this link at about " + units.Rate(max(all, rate))
	case rate > perStream:
		effect = "caps one stream at about " + units.Rate(perStream) + ", so several are needed"
	default:
		return ""
	}
	// Leave room for twice the rate seen, since the limit may be what set that rate.
	lifted := int64(1 << 20)
	for lifted < maxSysctl && (lifted <= s.window || float64(usable(lifted)) < 2*rate*rtt.Seconds()) {
		lifted *= 2
	}
	return fmt.Sprintf("the %s's %s of %s %s; on the %s run: sysctl -w %s='%s %d'",
		s.name, s.windowName, units.Size(s.window), effect, s.name, s.windowName, s.windowLow, lifted)
}
