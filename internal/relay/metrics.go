package relay

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/text/syserr"
	"github.com/treecast/treecast/internal/transport/wire"
)

type metrics struct {
	transfers, failures, refusals *prometheus.CounterVec

	listener net.Listener // nil unless they are served
	server   http.Server
}

func newMetrics(n *Node) (*metrics, error) {
	registry := prometheus.NewRegistry()
	add := promauto.With(registry)
	vector := func(name, help string, labels ...string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: "treecast_" + name, Help: help}, labels)
	}
	m := &metrics{
		transfers: vector("transfers_total", "Transfers that have ended, by this node's role and its verdict.", "role", "verdict"),
		failures:  vector("failures_total", "Transfers that failed here, by cause.", "cause"),
		refusals:  vector("refusals_total", "Connections and requests that were refused, by cause.", "cause"),
	}
	if n.config.Metrics == "" {
		return m, nil
	}
	for _, cause := range wire.Causes {
		m.failures.WithLabelValues(string(cause))
		m.refusals.WithLabelValues(string(cause))
	}
	m.transfers.WithLabelValues(string(wire.AsDestination), "ok")
	m.transfers.WithLabelValues(string(wire.AsDestination), "failed")
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	n.registerReadings(add)

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", n.serveHealth)
	m.server = http.Server{Handler: mux, ReadTimeout: 5 * time.Second, WriteTimeout: 10 * time.Second, IdleTimeout: time.Minute,
		ErrorLog: zap.NewStdLog(n.log)}
	var err error
	if m.listener, err = net.Listen("tcp", n.config.Metrics); err != nil {
		return nil, fmt.Errorf("cannot serve metrics on %s: %w", n.config.Metrics, syserr.Cause(err))
	}
	n.log.Info("serving metrics", zap.Stringer("address", m.listener.Addr()))
	return m, nil
}

func (n *Node) registerReadings(add promauto.Factory) {
	counter := func(name, help string, value *atomic.Int64) {
		add.NewCounterFunc(prometheus.CounterOpts{Name: "treecast_" + name, Help: help}, func() float64 { return float64(value.Load()) })
	}
	gauge := func(name, help string, labels prometheus.Labels, value func() int64) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: "treecast_" + name, Help: help, ConstLabels: labels}, func() float64 { return float64(value()) })
	}
	counter("received_bytes_total", "Bytes of blocks received.", &n.host.Received)
	counter("forwarded_bytes_total", "Bytes of blocks sent to children.", &n.host.Forwarded)
	counter("rdma_received_bytes_total", "Bytes of blocks received by RDMA.", &n.host.ReceivedByRDMA)
	counter("rdma_forwarded_bytes_total", "Bytes of blocks sent to children by RDMA.", &n.host.ForwardedByRDMA)
	counter("signalling_bytes_total", "Bytes of news and requests sent about blocks, with their packets' headers.", &n.host.Signalled)
	counter("stored_bytes_total", "Bytes of blocks written to staging.", &n.host.Stored)
	counter("repairs_total", "Times that a new plan gave this node another parent.", &n.host.Repairs)
	gauge("transfers_active", "Transfers running now.", nil, func() int64 { return int64(n.sessions.count()) })
	gauge("connections", "Authenticated connections open now.", nil, n.connections.Load)
	gauge("credential_expiry_timestamp_seconds", "When the node's credential expires.", nil,
		func() int64 { return n.policy.Load().credential.Identity().NotAfter.Unix() })
	for state, down := range map[string]bool{"alive": false, "down": true} {
		count := func(members []wire.Member) int64 {
			return int64(len(slices.DeleteFunc(members, func(m wire.Member) bool { return m.Down != down })))
		}
		labels := prometheus.Labels{"state": state}
		gauge("members", "Members of the cluster, this node included.", labels, func() int64 { return count(n.cluster.Members().Members) })
		gauge("workers", "Workers of this head.", labels, func() int64 { return count(n.head.Workers()) })
	}
}

// serveHealth fails when the node could not take a transfer.
func (n *Node) serveHealth(w http.ResponseWriter, _ *http.Request) {
	p := n.policy.Load()
	err := p.credential.Check(time.Now())
	for _, r := range p.roots {
		if err == nil {
			_, err = newRoot(r.real, r.writable)
		}
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (m *metrics) serve(ctx context.Context) {
	if m.listener != nil {
		defer context.AfterFunc(ctx, func() { _ = m.server.Close() })()
		_ = m.server.Serve(m.listener)
	}
}
