package ledger

import (
	"encoding/binary"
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
