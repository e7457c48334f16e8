// Package ledger keeps a small record for each block of a dataset in bounded
// memory, however many blocks there are.
package ledger

import (
	"fmt"
	"os"
	"sync"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/syserr"
)

const (
	recordsPerPage = 256
	// Records past these pages go to a temporary file.
	pagesInMemory = 1024
)

// Ledger is an array of fixed-size records, safe for concurrent use.
type Ledger struct {
	recordSize int64

	mu    sync.Mutex
	pages map[int64][]byte
	spill *os.File
}

// New returns an empty ledger.
func New(recordSize int) *Ledger {
	return &Ledger{recordSize: int64(recordSize), pages: map[int64][]byte{}}
}

// Put stores the record of block n.
func (l *Ledger) Put(n int64, record []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if slot := l.slot(n); slot != nil {
		copy(slot, record)
		return nil
	}
	if l.spill == nil {
		file, err := os.CreateTemp("", "treecast-hashes-")
		if err != nil {
			return spillError("keep", err)
		}
		_ = os.Remove(file.Name())
		l.spill = file
	}
	if _, err := l.spill.WriteAt(record, n*l.recordSize); err != nil {
		return spillError("keep", err)
	}
	return nil
}

// Get reads the record of block n, which must have been stored.
func (l *Ledger) Get(n int64, record []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if slot := l.slot(n); slot != nil {
		copy(record, slot)
		return nil
	}
	if _, err := l.spill.ReadAt(record, n*l.recordSize); err != nil {
		return spillError("read", err)
	}
	return nil
}

func spillError(action string, err error) error {
	return fmt.Errorf("cannot %s block hashes in %s: %w; set TMPDIR to a writable folder with free space",
		action, safetext.Name(os.TempDir()), syserr.Cause(err))
}

// slot returns record n's place in memory, or nil if it belongs in the file.
func (l *Ledger) slot(n int64) []byte {
	page, ok := l.pages[n/recordsPerPage]
	if !ok {
		if len(l.pages) == pagesInMemory {
			return nil
		}
		page = make([]byte, recordsPerPage*l.recordSize)
		l.pages[n/recordsPerPage] = page
	}
	return page[n%recordsPerPage*l.recordSize:][:l.recordSize]
}

// Close frees the temporary file.
func (l *Ledger) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.spill != nil {
		_ = l.spill.Close()
	}
}
