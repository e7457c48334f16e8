package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	firstPause, longestPause = 50 * time.Millisecond, 5 * time.Second
	// maxAskedWait is how long a server may ask to be left alone, beyond the patience.
	maxAskedWait = 10 * time.Minute
	turnsLonger  = 10
	// If this many objects are refused before any is read, the fault is not theirs.
	refusalsEnough = 3
)

// Retrier repeats the requests to one server, with growing pauses.
type Retrier struct {
	// Patience is how long one request may go on failing. While others succeed, as
	// at a server that takes only a few at once, it gets turnsLonger times that.
	Patience time.Duration

	answered atomic.Bool
	reads    atomic.Int64

	mu      sync.Mutex
	refused map[string]bool
}

type transient struct {
	error
	after time.Duration
}

// Transient marks an error as worth another attempt, after at least that long.
func Transient(err error, after time.Duration) error { return transient{err, after} }

// Do calls attempt until it returns an error that is not Transient, or none.
func (r *Retrier) Do(ctx context.Context, attempt func() error) error {
	var began time.Time
	var asked time.Duration
	stalled, reads := time.Now(), r.reads.Load()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		err := attempt()
		if err != nil && ctx.Err() != nil {
			return wire.Faultf(wire.Canceled, "interrupted: %w", ctx.Err())
		}
		again, isTransient := errors.AsType[transient](err)
		if !isTransient {
			r.answered.Store(true)
			return err
		}
		began, asked = cmp.Or(began, time.Now()), asked+again.after
		if now := r.reads.Load(); now != reads || pause == firstPause {
			stalled, reads = time.Now(), now
		}
		if spent := time.Since(began); time.Since(stalled) > r.Patience+asked || spent > turnsLonger*r.Patience+asked || asked > maxAskedWait {
			return wire.Faultf(wire.Unreachable, "%s, still after %v", describe(again.error), spent.Round(time.Second))
		}
		wake.After(ctx, again.after+pause/2+rand.N(pause))
	}
}

// NoAnswer judges the error of a request that got no response. A server that has
// never answered and is plainly not there is probably misspelt, and is not waited for.
func (r *Retrier) NoAnswer(err error) error {
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	dns, _ := errors.AsType[*net.DNSError](err)
	absent := dns != nil || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENETUNREACH) || errors.Is(err, syscall.EHOSTUNREACH)
	network, _ := errors.AsType[*net.OpError](err)
	cut := network != nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	if errors.As(err, new(x509.UnknownAuthorityError)) {
		return wire.Faultf(wire.Unreachable, "%s; to trust that authority, name its certificate in SSL_CERT_FILE, or for a bucket in AWS_CA_BUNDLE", describe(err))
	}
	if badCertificate || notTLS || errors.Is(err, http.ErrSchemeMismatch) || !r.answered.Load() && (absent || !cut) {
		return wire.Faultf(wire.Unreachable, "%s", describe(err))
	}
	return Transient(err, 0)
}

// describe leaves out the URL, which may be signed.
func describe(err error) string {
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return "the server cuts the connection"
	}
	return safetext.WithoutSecrets(err.Error())
}

// noteRead turns one refusal among many into that of the whole source.
func (r *Retrier) noteRead(key string, err error) error {
	if err == nil {
		r.reads.Add(1)
	}
	if r.reads.Load() > 0 || !errors.Is(err, fs.ErrPermission) {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.refused == nil {
		r.refused = map[string]bool{}
	}
	if r.refused[key] = true; len(r.refused) >= refusalsEnough {
		return wire.Faultf(wire.Credential, "%w, as for every object so far", err)
	}
	return err
}

// StatusFault makes the error for a response that is no success. words say what the server did.
func StatusFault(response *http.Response, words string) error {
	cause := wire.Other
	switch status := response.StatusCode; {
	case status == http.StatusRequestTimeout, status == http.StatusTooManyRequests, status >= 500 && status != http.StatusNotImplemented:
		return Transient(errors.New(words), retryAfter(response.Header))
	case status == http.StatusUnauthorized:
		cause = wire.Credential
	case status == http.StatusForbidden:
		cause = wire.Denied
	case status == http.StatusNotFound, status == http.StatusGone:
		cause = wire.NotFound
	}
	return wire.Faultf(cause, "%s", safetext.WithoutSecrets(words))
}

func retryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 31); err == nil {
		return time.Duration(seconds) * time.Second
	}
	at, err := http.ParseTime(text)
	now, noDate := http.ParseTime(header.Get("Date"))
	if err != nil || noDate != nil {
		return 0
	}
	return max(0, at.Sub(now))
}

// Fault words an error as "cannot ACTION NAME: CAUSE".
func Fault(action, name string, err error) error {
	fault := wire.FaultOf(err, wire.Other)
	if fault.Cause == wire.Usage || fault.Cause == wire.Canceled {
		return err
	}
	return wire.Faultf(fault.Cause, "cannot %s %s: %w", action, safetext.Name(name), fault)
}
