package relay

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// checkGrant returns the client that signed a grant which the holder may use now.
func (p *policy) checkGrant(signed cred.Signed, holder cred.Holder) (client string, grant *wire.Grant, err error) {
	signer, err := p.credential.VerifySigned(wire.GrantPurpose, signed, time.Now())
	if err != nil {
		return "", nil, wire.Faultf(wire.Credential, "refused the job's permission: %w", err)
	}
	if grant, err = wire.ParseGrant(signed.Payload); err != nil {
		return "", nil, err
	}
	switch {
	case signer.Role != cred.Client:
		err = wire.Faultf(wire.Credential, "refused the job's permission: %q gave it, and is no client", signer.Name)
	case grant.Holder != holder:
		err = wire.Faultf(wire.Credential, "refused the job's permission: it was given to another node")
	case time.Now().After(grant.NotAfter):
		err = wire.Faultf(wire.Credential, "the job's permission expired at %s; start the job again", grant.NotAfter.UTC().Format(time.RFC3339))
	}
	return signer.Name, grant, err
}

// mayHop says whether this request may use the node as a hop.
func (r *request) mayHop() error {
	if r.grant != nil && !slices.Contains(r.grant.Hops, r.host.Name) {
		return wire.Faultf(wire.Denied, "the job's permission does not lead through %s", r.host.Name)
	}
	return r.policy.mayForward(r.client)
}

// withinGrant refuses what a detached job was not given the right to do.
func (r *request) withinGrant(open *wire.Open) error {
	switch target := open.Target; {
	case r.grant == nil:
		return nil
	case open.Source != nil:
		return wire.Faultf(wire.Denied, "the job's permission does not let it read at %s", r.host.Name)
	case target == nil:
		return nil
	case !slices.Contains(r.grant.Writes, wire.GrantedWrite{Node: r.host.Name, Path: target.Path}) || target.Discard:
		return wire.Faultf(wire.Denied, "the job's permission does not let it write to %s at %s", safetext.Name(target.Path), r.host.Name)
	case target.Delete && !r.grant.Delete:
		return wire.Faultf(wire.Denied, "the job's permission does not let it delete")
	}
	return nil
}
