package wire

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/cred"
)

// JobQuery submits a job, cancels the one named by ID, or asks about it. With
// no ID it asks about all.
type JobQuery struct {
	Submit *JobSpec `cbor:"1,keyasint,omitempty"`
	ID     string   `cbor:"2,keyasint,omitempty"`
	Cancel bool     `cbor:"3,keyasint,omitempty"`
}

// JobAnswer answers a JobQuery.
type JobAnswer struct {
	Jobs     []Job    `cbor:"1,keyasint,omitempty"`
	Fault    *Fault   `cbor:"2,keyasint,omitempty"`
	Features Features `cbor:"3,keyasint,omitempty"`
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

// Role is a node's part in a job, as job lists, logs and metrics show it.
type Role string

// The roles.
const (
	AsDetached    Role = "detached" // the node runs the job
	AsSource      Role = "source"
	AsDestination Role = "destination"
	AsHop         Role = "hop"
	AsDryRun      Role = "dry_run"
	AsProbe       Role = "probe"
)

// Job is a transfer that a node takes part in, or has been left to run.
type Job struct {
	ID      string    `cbor:"1,keyasint"`
	Client  string    `cbor:"2,keyasint"`
	Role    Role      `cbor:"3,keyasint"`
	Path    string    `cbor:"4,keyasint,omitempty"`
	State   JobState  `cbor:"5,keyasint"`
	Started time.Time `cbor:"6,keyasint"`
	Ended   time.Time `cbor:"7,keyasint,omitzero"`
	Bytes   int64     `cbor:"8,keyasint,omitempty"`
	Moved   int64     `cbor:"9,keyasint,omitempty"`
	Files   int64     `cbor:"10,keyasint,omitempty"`
	// Fault sums up why it did not end well.
	Fault *Fault `cbor:"11,keyasint,omitempty"`
	// The lists below come only when a detached job is asked for by its ID.
	Verdicts    []Verdict `cbor:"12,keyasint,omitempty"`
	Warnings    []string  `cbor:"13,keyasint,omitempty"`
	Unsent      []Unsent  `cbor:"14,keyasint,omitempty"`
	UnsentFiles int64     `cbor:"15,keyasint,omitempty"`
}

// Over reports whether the job has ended. A newer node may know more states,
// and then gives the time.
func (j *Job) Over() bool {
	return !j.Ended.IsZero() || slices.Contains([]JobState{JobDone, JobPartial, JobFailed, JobCanceled}, j.State)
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
	// Answered is the node's own name, if that is not the host name dialled.
	Answered string `cbor:"8,keyasint,omitempty"`
	ByRDMA   int64  `cbor:"9,keyasint,omitempty"`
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
	// StrictNames refuses a node whose name is not the host name dialled.
	StrictNames bool `cbor:"6,keyasint,omitempty"`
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
