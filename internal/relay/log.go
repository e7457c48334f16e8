package relay

import (
	"cmp"
	"errors"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

func (n *Node) logSession(r *running) {
	job, summary := r.job(), r.Summary()
	job.Path, job.Ended = cmp.Or(summary.Place, job.Path), time.Now()
	if job.Role == wire.AsProbe { // which ends only by being stopped
		job.Fault = nil
	}
	n.logTransfer(job, summary.Received, summary.Forwarded)
}

func (n *Node) logDetached(job wire.Job, sent int64) { n.logTransfer(job, 0, sent) }

// logTransfer gives every transfer that ends its one line, and counts it.
func (n *Node) logTransfer(job wire.Job, received, forwarded int64) {
	verdict := "ok"
	if job.Fault != nil {
		verdict = "failed"
		n.metrics.failures.WithLabelValues(string(job.Fault.KnownCause())).Inc()
	}
	n.metrics.transfers.WithLabelValues(string(job.Role), verdict).Inc()
	n.logVerdict("transfer", job.Fault,
		zap.String("id", job.ID), zap.String("client", job.Client), zap.String("role", string(job.Role)), zap.String("path", safetext.Name(job.Path)),
		zap.Int64("files", job.Files), zap.Int64("bytes", job.Bytes), zap.Int64("received_bytes", received),
		zap.Int64("forwarded_bytes", forwarded), seconds(job.Ended.Sub(job.Started)))
}

func (n *Node) logVerdict(message string, fault *wire.Fault, fields ...zap.Field) {
	if fault == nil {
		n.log.Info(message, append(fields, zap.String("verdict", "ok"))...)
		return
	}
	n.log.Warn(message, append(fields, zap.String("cause", string(fault.KnownCause())), zap.String("error", fault.Error()), zap.String("verdict", "failed"))...)
}

func seconds(d time.Duration) zap.Field {
	return zap.Float64("seconds", d.Round(time.Millisecond).Seconds())
}

// rejected logs a peer that never got as far as a request.
func (n *Node) rejected(from net.Addr, err error) {
	fault := wire.FaultOf(err, wire.Protocol)
	if errors.Is(fault, wire.Unreachable) { // a port check, or the loser of a race of transports
		n.log.Debug("connection ended before its request", zap.Stringer("from", from), zap.Error(fault))
		return
	}
	n.logRefusal(fault, zap.Stringer("from", from))
}

func (n *Node) refused(conn *transport.Conn, err error) {
	n.logRefusal(wire.FaultOf(err, wire.Other), zap.Stringer("from", conn.RemoteAddr()), zap.String("peer", conn.Peer.Name))
}

func (n *Node) logRefusal(fault *wire.Fault, who ...zap.Field) {
	n.metrics.refusals.WithLabelValues(string(fault.KnownCause())).Inc()
	if n.noisy.Allow() {
		n.log.Warn("refused", append(who, zap.String("reason", fault.Error()))...)
	}
}
