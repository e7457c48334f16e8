package gsi

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// Context is the server's end of a GSSAPI security context, whose tokens are
// TLS records. One goroutine may wrap while another unwraps.
type Context struct {
	Subject Subject
	// Delegated acts for the user on data connections. It is nil if none was given.
	Delegated *tls.Certificate

	trust  *Trust
	tokens *tokenConn
	tls    *tls.Conn
}

// Exchange sends the client a token, and returns its next one.
type Exchange func(token []byte) ([]byte, error)

// Accept authenticates a client from its first token on, and returns the last token for it.
func Accept(host tls.Certificate, trust *Trust, first []byte, exchange Exchange) (_ *Context, last []byte, err error) {
	c := &Context{trust: trust, tokens: &tokenConn{in: first, exchange: exchange}}
	c.tls = tls.Server(c.tokens, trust.tlsConfig(&host, func(subject Subject) error {
		c.Subject = subject
		return nil
	}))
	var wish [1]byte
	if _, err := io.ReadFull(c.tls, wish[:]); err != nil {
		return nil, nil, err
	}
	if wish[0] == delegation {
		if c.Delegated, err = acceptDelegation(c.tls); err != nil {
			return nil, nil, err
		}
	}
	c.tokens.exchange = nil
	// The client's own chain, which the handshake has shown already, may follow its proxy.
	if _, err := c.Unwrap(c.tokens.in); err != nil {
		return nil, nil, err
	}
	return c, c.tokens.take(), nil
}

// tlsConfig serves either end. Proxies rule out crypto/tls's own verification,
// and GSI's exchange after the handshake differs in TLS 1.3.
func (t *Trust) tlsConfig(own *tls.Certificate, admit func(Subject) error) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, MaxVersion: tls.VersionTLS12, SessionTicketsDisabled: true, DynamicRecordSizingDisabled: true,
		Certificates:         []tls.Certificate{*own},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return own, nil },
		ClientAuth:           tls.RequireAnyClientCert,
		InsecureSkipVerify:   true,
		VerifyConnection: func(state tls.ConnectionState) error {
			subject, err := t.Verify(state.PeerCertificates, time.Now())
			if err != nil {
				return err
			}
			return admit(subject)
		},
	}
}

// Wrap encrypts a message.
func (c *Context) Wrap(message []byte) ([]byte, error) {
	_, err := c.tls.Write(message)
	return c.tokens.take(), err
}

// Unwrap decrypts a token.
func (c *Context) Unwrap(token []byte) ([]byte, error) {
	c.tokens.in = token
	message, err := io.ReadAll(c.tls)
	if errors.Is(err, errDrained) {
		err = nil
	}
	return message, err
}

// errDrained is a time-out, since that alone leaves a tls.Conn usable.
var errDrained = os.ErrDeadlineExceeded

// tokenConn lets crypto/tls, which calls only Read and Write here, speak in tokens.
type tokenConn struct {
	net.Conn
	in       []byte
	exchange Exchange // until the context is established

	mu  sync.Mutex
	out bytes.Buffer
}

func (t *tokenConn) Read(p []byte) (n int, err error) {
	for len(t.in) == 0 {
		if t.exchange == nil {
			return 0, errDrained
		}
		if t.in, err = t.exchange(t.take()); err != nil {
			return 0, err
		}
	}
	n = copy(p, t.in)
	t.in = t.in[n:]
	return n, nil
}

func (t *tokenConn) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.out.Write(p)
}

func (t *tokenConn) take() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return bytes.Clone(t.out.Next(t.out.Len()))
}
