// Package launch holds what the ways of starting relays for one command share:
// an authority that lives in memory, the programs to run (binary.go, build.go),
// the relay itself (relay.go), and the search for its address (search.go).
package launch

import (
	"context"
	"net"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
)

const (
	// StepTime bounds each step of starting a relay, and each piece of an upload.
	StepTime = time.Minute
	// A relay ends when its client's heartbeats have stopped for MaxSilence.
	HeartbeatEvery = 10 * time.Second
	MaxSilence     = 50 * time.Second
)

// Dialer reaches a relay by another way than its address.
type Dialer = func(context.Context) (net.Conn, error)

// Authority is trusted by one command's relays alone.
type Authority struct {
	// Endpoint has the client's credential.
	Endpoint *transport.Endpoint
	signer   *cred.Authority
}

// NewAuthority makes one, and a client of that name with that transport.Endpoint.Detour.
func NewAuthority(client string, detour func(addr string) Dialer) (*Authority, error) {
	signer, err := cred.NewAuthority()
	if err != nil {
		return nil, err
	}
	pem, err := signer.Issue(cred.Client, client, cred.DefaultValidity)
	if err != nil {
		return nil, err
	}
	credential, err := cred.Parse(pem)
	if err != nil {
		return nil, err
	}
	return &Authority{&transport.Endpoint{Credential: func() *cred.Credential { return credential }, Detour: detour}, signer}, nil
}

// IssueForRelay returns a credential for that name or pattern.
func (a *Authority) IssueForRelay(name string) ([]byte, error) {
	return a.signer.Issue(cred.Node, name, cred.DefaultValidity)
}
