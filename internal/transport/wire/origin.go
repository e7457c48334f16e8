package wire

// MaxOrigins bounds the origins of one source, and the probes of one writer.
const MaxOrigins = 1024

// Origin is a file or folder that a source reads, described so that a writer
// can recognise it on its own file system and leave it alone.
type Origin struct {
	// Source is filled in by the client. Number counts that source's origins.
	Source ID  `cbor:"1,keyasint,omitempty"`
	Number int `cbor:"2,keyasint,omitempty"`
	// Entry is what it arrives as in the manifest; zero for a folder's contents.
	Entry  int32  `cbor:"3,keyasint,omitempty"`
	Name   string `cbor:"4,keyasint,omitempty"`
	Folder bool   `cbor:"5,keyasint,omitempty"`
	// Kernel names the running system, within which Device means something.
	Kernel uint64 `cbor:"6,keyasint,omitempty"`
	Device uint64 `cbor:"7,keyasint,omitempty"`
	Inode  uint64 `cbor:"8,keyasint,omitempty"`
	// Changed is its ctime, in nanoseconds.
	Changed int64 `cbor:"9,keyasint,omitempty"`
	// Local says that it lies on a disk of that system.
	Local bool `cbor:"10,keyasint,omitempty"`
	// Partial says that the dataset replaces it with something else, even where it
	// is in place: with a part of it, or with other folders' contents too.
	Partial bool `cbor:"11,keyasint,omitempty"`
}

// Probe asks whether a source sees a file that a writer has just made. Path
// starts at the origin, or for a file at the folder that holds it.
type Probe struct {
	Source ID     `cbor:"1,keyasint,omitempty"`
	Origin int    `cbor:"2,keyasint,omitempty"`
	Path   string `cbor:"3,keyasint"`
	// Writer is filled in by the client, and Seen by the source.
	Writer ID   `cbor:"4,keyasint,omitempty"`
	Seen   bool `cbor:"5,keyasint,omitempty"`
}
