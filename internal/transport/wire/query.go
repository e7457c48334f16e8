package wire

// Members is a node's view of its cluster, with itself first.
type Members struct {
	Members []Member `cbor:"1,keyasint"`
	Names   []Name   `cbor:"2,keyasint,omitempty"`
	// Unreached lists whom the node was told to join, if it has reached none of them.
	Unreached []string `cbor:"3,keyasint,omitempty"`
	// Starting says that members may be about to find a node that has just started.
	Starting bool `cbor:"4,keyasint,omitempty"`
	// Rivals, between members, lists the nodes that share a name.
	Rivals []Member `cbor:"5,keyasint,omitempty"`
}

// Member is a node that gossips, or a worker behind one.
type Member struct {
	Name     string            `cbor:"1,keyasint"`
	Addr     string            `cbor:"2,keyasint,omitempty"`
	Labels   map[string]string `cbor:"3,keyasint,omitempty"`
	Down     bool              `cbor:"4,keyasint,omitempty"`
	Load     int               `cbor:"5,keyasint,omitempty"` // running transfers
	Workers  []Member          `cbor:"6,keyasint,omitempty"`
	Roots    Roots             `cbor:"7,keyasint,omitempty"`
	Instance Token             `cbor:"8,keyasint,omitzero"`
	// Revision changes with its workers and names; zero means that it has none.
	Revision uint64 `cbor:"9,keyasint,omitempty"`
	// DownSince is in seconds since 1970.
	DownSince int64 `cbor:"10,keyasint,omitempty"`
	// Rival is the address of another worker that its head has lately refused this name.
	Rival string `cbor:"11,keyasint,omitempty"`
}

// Roots is the most that a member's roots allow.
type Roots uint8

// Each allows what the one before does.
const (
	NoRoot Roots = iota
	Readable
	Writable
)

// Name is an administrator's rule that maps a friendly place to real nodes.
type Name struct {
	Host    string   `cbor:"1,keyasint"`
	Prefix  string   `cbor:"2,keyasint,omitempty"`
	Nodes   string   `cbor:"3,keyasint,omitempty"`
	Port    int      `cbor:"4,keyasint,omitempty"`
	Via     []string `cbor:"5,keyasint,omitempty"`
	Path    string   `cbor:"6,keyasint,omitempty"`
	Striped bool     `cbor:"7,keyasint,omitempty"`
}

// ListQuery asks what is at a path.
type ListQuery struct {
	Path string `cbor:"1,keyasint"`
	// Wildcards is as in Source. The names in the answer are then whole paths.
	Wildcards bool `cbor:"2,keyasint,omitempty"`
}

// Listing is one page of the answer.
type Listing struct {
	Files    []File   `cbor:"1,keyasint,omitempty"`
	More     bool     `cbor:"2,keyasint,omitempty"`
	Fault    *Fault   `cbor:"3,keyasint,omitempty"`
	Features Features `cbor:"4,keyasint,omitempty"`
}

// File is an entry of a Listing. Mode has the bits of Go's fs.FileMode.
type File struct {
	Name    string `cbor:"1,keyasint"`
	Mode    uint32 `cbor:"2,keyasint"`
	Size    int64  `cbor:"3,keyasint,omitempty"`
	Seconds int64  `cbor:"4,keyasint"`
	Nanos   int64  `cbor:"5,keyasint,omitempty"`
	Target  string `cbor:"6,keyasint,omitempty"`
}
