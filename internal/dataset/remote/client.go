package remote

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
)

const (
	connectTime = 15 * time.Second
	// silence is how long a connection may move no byte.
	silence = time.Minute
)

// NewClient returns one that follows no redirect and unpacks nothing. settings may be nil.
func NewClient(settings *tls.Config) *http.Client {
	// HTTP/2 would put every request on one connection, and servers limit each connection's rate.
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	if settings != nil {
		settings = settings.Clone()
		settings.NextProtos = nil
	}
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: dial, TLSClientConfig: settings, TLSHandshakeTimeout: connectTime,
			Protocols: &protocols, DisableCompression: true, MaxIdleConnsPerHost: 2 * iodepth.Most, IdleConnTimeout: silence / 4,
			ExpectContinueTimeout: time.Second, MaxResponseHeaderBytes: 1 << 20},
	}
}

func dial(ctx context.Context, network, addr string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: connectTime}).DialContext(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	return watchedConn{conn}, nil
}

// watchedConn moves both deadlines with each use, since an answer is awaited during a long upload.
type watchedConn struct{ net.Conn }

func (c watchedConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(silence))
	return c.Conn.Read(p)
}

func (c watchedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(silence))
	return c.Conn.Write(p)
}
