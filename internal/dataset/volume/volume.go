// Package volume tells what can be relied on in a mounted file system.
package volume

// Traits is zero for a file system of which nothing is known.
type Traits struct {
	// Local means that no other machine or mount shows its files under another
	// device number, unless this machine exports them.
	Local bool
	// UniqueInodes means that two names with one inode number are one file.
	UniqueInodes bool
	// Syncfs means that one syncfs makes all its files durable.
	Syncfs bool
	// InMemory means that there is no disk behind the page cache.
	InMemory bool
	// Synthetic means that files are made up as they are read, whatever their size says.
	Synthetic bool
}
