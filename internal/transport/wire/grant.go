package wire

import (
	"errors"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/treecast/treecast/internal/cred"
)

// GrantPurpose is what a Grant is signed as.
const GrantPurpose = "job grant"

// Grant is the right that a client gives a source node for one detached job.
type Grant struct {
	Holder   cred.Holder `cbor:"1,keyasint"`
	NotAfter time.Time   `cbor:"2,keyasint"`
	// Writes lists where the holder may write, Hops the nodes it may pass through.
	Writes []GrantedWrite `cbor:"3,keyasint"`
	Hops   []string       `cbor:"4,keyasint,omitempty"`
	Delete bool           `cbor:"5,keyasint,omitempty"`
	// Name is the one name that the dataset may bring into those paths. It is
	// empty when a folder's contents are sent.
	Name string `cbor:"6,keyasint,omitempty"`
}

// GrantedWrite is a path at the node of that name.
type GrantedWrite struct {
	Node string `cbor:"1,keyasint"`
	Path string `cbor:"2,keyasint"`
}

var strictDecoding = func() cbor.DecMode {
	options := decoding.DecOptions()
	options.ExtraReturnErrors = cbor.ExtraDecErrorUnknownField
	return must(options.DecMode())
}()

// ParseGrant skips no field, since one that it does not know may narrow the right.
func ParseGrant(payload []byte) (*Grant, error) {
	grant := new(Grant)
	err := strictDecoding.Unmarshal(payload, grant)
	if _, unknown := errors.AsType[*cbor.UnknownFieldError](err); unknown {
		return nil, Faultf(Protocol, "the job's permission is from a newer treecast; upgrade treecast on the node")
	}
	if err != nil {
		return nil, Faultf(Protocol, "the job's permission is malformed: %v", err)
	}
	return grant, nil
}
