package ledger

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

func TestRecordsSurviveTheSpillToDisk(t *testing.T) {
	l := New(8)
	defer l.Close()
	const count = 3 * pagesInMemory
	record := make([]byte, 8)
	for i := range int64(count) {
		binary.BigEndian.PutUint64(record, uint64(i))
		if err := l.Put(i*recordsPerPage+i%7, record); err != nil {
			t.Fatal(err)
		}
	}
	if len(l.pages) != pagesInMemory {
		t.Fatalf("%d pages in memory, want %d", len(l.pages), pagesInMemory)
	}
	for i := range int64(count) {
		if err := l.Get(i*recordsPerPage+i%7, record); err != nil || binary.BigEndian.Uint64(record) != uint64(i) {
			t.Fatalf("record %d is %x, %v", i, record, err)
		}
	}
}

func TestAFailedSpillNamesTheFolderAndTheCure(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "absent")
	t.Setenv("TMPDIR", dir)
	l := New(1)
	defer l.Close()
	var err error
	for page := int64(0); page <= pagesInMemory && err == nil; page++ {
		err = l.Put(page*recordsPerPage, []byte{1})
	}
	if !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), " in "+dir+": ") || !strings.Contains(err.Error(), "set TMPDIR") {
		t.Errorf("got %v", err)
	}
}
