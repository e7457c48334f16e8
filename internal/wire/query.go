package wire

import (
	"time"

	"github.com/treecast/treecast/internal/cred"
)

// Members is a node's view of its cluster, with itself first.
type Members struct {
	Members []Member `cbor:"1,keyasint"`
	Names   []Name   `cbor:"2,keyasint,omitempty"`
}

// Member is a node that gossips, or a worker behind one.
type Member struct {
	Name    string            `cbor:"1,keyasint"`
	Addr    string            `cbor:"2,keyasint,omitempty"`
	Labels  map[string]string `cbor:"3,keyasint,omitempty"`
	Down    bool              `cbor:"4,keyasint,omitempty"`
	Load    int               `cbor:"5,keyasint,omitempty"` // running transfers
	Workers []Member          `cbor:"6,keyasint,omitempty"`
	// Stores says that the member has a root to write in.
	Stores   bool  `cbor:"7,keyasint,omitempty"`
	Instance Token `cbor:"8,keyasint,omitzero"`
	// Revision changes with its workers and names; zero means that it has none.
	Revision uint64 `cbor:"9,keyasint,omitempty"`
	// DownSince is in seconds since 1970.
	DownSince int64 `cbor:"10,keyasint,omitempty"`
}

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
}

// Listing is one page of the answer.
type Listing struct {
	Files []File `cbor:"1,keyasint,omitempty"`
	More  bool   `cbor:"2,keyasint,omitempty"`
	Fault *Fault `cbor:"3,keyasint,omitempty"`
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

// JobQuery submits a job, cancels the one named by ID, or asks about it. With
// no ID it asks about all.
type JobQuery struct {
	Submit *JobSpec `cbor:"1,keyasint,omitempty"`
	ID     string   `cbor:"2,keyasint,omitempty"`
	Cancel bool     `cbor:"3,keyasint,omitempty"`
}

// JobAnswer answers a JobQuery.
type JobAnswer struct {
	Jobs  []Job  `cbor:"1,keyasint,omitempty"`
	Fault *Fault `cbor:"2,keyasint,omitempty"`
}

// JobSpec is a transfer for the source node to carry through by itself.
type JobSpec struct {
	Source       Source        `cbor:"1,keyasint"`
	Target       Target        `cbor:"2,keyasint"`
	Destinations []Destination `cbor:"3,keyasint"`
	Shape        Shape         `cbor:"4,keyasint"`
	Tuning       Tuning        `cbor:"5,keyasint"`
	Grant        cred.Signed   `cbor:"6,keyasint"`
}

// Shape holds the user's choices for the plan and its repair.
type Shape struct {
	Fanout int `cbor:"1,keyasint,omitempty"`
	Trees  int `cbor:"2,keyasint,omitempty"`
	// Ordered lays out one tree in the order given.
	Ordered bool          `cbor:"3,keyasint,omitempty"`
	Wait    time.Duration `cbor:"4,keyasint,omitempty"`
	// WaitForAll also spends Wait on nodes that were never reached.
	WaitForAll bool `cbor:"5,keyasint,omitempty"`
}

// Stop is a host on a route, as the user named it.
type Stop struct {
	Host string `cbor:"1,keyasint"`
	Port int    `cbor:"2,keyasint"`
	// Label is what messages call it.
	Label string `cbor:"3,keyasint"`
}

// Route lists the hops to a node, then the node.
type Route []Stop

// Destination is a node and a path, with that node's own options.
type Destination struct {
	// Routes are alternatives, best first.
	Routes      []Route `cbor:"1,keyasint"`
	Path        string  `cbor:"2,keyasint,omitempty"`
	Fanout      int     `cbor:"3,keyasint,omitempty"`
	Streams     int     `cbor:"4,keyasint,omitempty"`
	Buffer      int64   `cbor:"5,keyasint,omitempty"`
	ForwardOnly bool    `cbor:"6,keyasint,omitempty"`
	// Name, if set, is what the node must call itself.
	Name string `cbor:"7,keyasint,omitempty"`
}

// JobState is where a job stands.
type JobState string

// The states of a job.
const (
	JobRunning  JobState = "running"
	JobDone     JobState = "done"
	JobPartial  JobState = "partial"
	JobFailed   JobState = "failed"
	JobCanceled JobState = "canceled"
)

// Job is a transfer that a node takes part in, or has been left to run.
type Job struct {
	ID       string    `cbor:"1,keyasint"`
	Client   string    `cbor:"2,keyasint"`
	Role     string    `cbor:"3,keyasint"` // detached, source, destination or hop
	Path     string    `cbor:"4,keyasint,omitempty"`
	State    JobState  `cbor:"5,keyasint"`
	Started  time.Time `cbor:"6,keyasint"`
	Ended    time.Time `cbor:"7,keyasint,omitzero"`
	Bytes    int64     `cbor:"8,keyasint,omitempty"`
	Moved    int64     `cbor:"9,keyasint,omitempty"`
	Files    int64     `cbor:"10,keyasint,omitempty"`
	Fault    *Fault    `cbor:"11,keyasint,omitempty"`
	Verdicts []Verdict `cbor:"12,keyasint,omitempty"`
}

// Verdict is what became of one destination.
type Verdict struct {
	Node      string        `cbor:"1,keyasint"`
	Path      string        `cbor:"2,keyasint"`
	Fault     *Fault        `cbor:"3,keyasint,omitempty"`
	Received  int64         `cbor:"4,keyasint,omitempty"`
	Forwarded int64         `cbor:"5,keyasint,omitempty"`
	Took      time.Duration `cbor:"6,keyasint,omitempty"`
	Outcome   Outcome       `cbor:"7,keyasint,omitzero"`
}
