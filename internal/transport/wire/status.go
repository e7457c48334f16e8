package wire

// Phase is how far a node has come with its target.
type Phase string

// The phases, in order. A node without a target stays in Opened.
const (
	Opened    Phase = "opened"
	Surveying Phase = "surveying" // comparing the manifest with what it holds
	Meeting   Phase = "meeting"   // striped: waiting for Order.Meet
	Receiving Phase = "receiving"
	Verifying Phase = "verifying"
	Verified  Phase = "verified" // striped: waiting for Order.Commit
	Done      Phase = "done"
	// Failed ends the node's own part. It still forwards, unless Broken.
	Failed Phase = "failed"
	Broken Phase = "broken"
)

// Status goes from a node to the client, at each beat and when something
// happens. Pointer fields are sent once for each control stream, and again
// when they change.
type Status struct {
	Phase   Phase    `cbor:"1,keyasint"`
	Fault   *Fault   `cbor:"2,keyasint,omitempty"`
	Offer   *Offer   `cbor:"3,keyasint,omitempty"`
	Staged  *Staged  `cbor:"4,keyasint,omitempty"`
	Outcome *Outcome `cbor:"5,keyasint,omitempty"`
	Digests []Digest `cbor:"6,keyasint,omitempty"`
	// Omitted is never older than the Offer or Digests beside it.
	Omitted *Omitted `cbor:"7,keyasint,omitempty"`
	// Session changes when the node has lost its state, and its counters with it.
	Session Token   `cbor:"8,keyasint"`
	Traffic Traffic `cbor:"9,keyasint,omitzero"`
	// Place is the real path of the target.
	Place string `cbor:"10,keyasint,omitempty"`
	// Last answers Order.Close with the final counts. The client then hangs up.
	Last     bool     `cbor:"11,keyasint,omitempty"`
	Features Features `cbor:"12,keyasint,omitempty"`
	// Probes are a writer's open questions, or a source's answers.
	Probes []Probe `cbor:"13,keyasint,omitempty"`
}

// Staged says that a writer holds every block that it needs, and asks for a Seal.
type Staged struct {
	Round   uint64   `cbor:"1,keyasint"`
	Digests []Digest `cbor:"2,keyasint"`
	// Refuted has a bit for each tree whose digest was wrong. Such a message has
	// no digests; its Seal only says that the client has had time to re-plan.
	Refuted uint64 `cbor:"3,keyasint,omitempty"`
	// Survey sums up which files need writing. Striped writers must agree on it.
	Survey Hash `cbor:"4,keyasint,omitzero"`
}
