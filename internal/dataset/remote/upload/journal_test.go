package upload

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/treecast/treecast/internal/dataset/remote/bucket"
)

func TestReleasedJournalStillOpens(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/v2")); err != nil {
		t.Fatal(err)
	}
	j := openJournal(dir, "journal.v1")
	if openJournal(dir, "journal.v1") != nil {
		t.Error("two runs share a journal")
	}
	added := bucket.Upload{Key: "m/other", ID: "upload-2", FileTime: "1"}
	j.add(added)
	j.close()

	j = openJournal(dir, "journal.v1")
	defer j.close()
	for _, want := range []bucket.Upload{{Key: "m/large", ID: "upload-1", FileTime: "1700000000.000000005"}, added} {
		if got, ok := j.find(want.Key, want.FileTime); !ok || got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if _, ok := j.find("m/large", "1700000001"); ok || len(j.withOwn(nil)) != 2 {
		t.Errorf("a changed file would be resumed, or the cut line counts: %v", j.withOwn(nil))
	}
}

func FuzzDamagedJournalKeepsWhatIsAdded(f *testing.F) {
	f.Add([]byte(`{"key":"a","id":"1","time":"2"}` + "\n" + `{"key":"cut`))
	f.Add(make([]byte, 1<<17)) // a crash can leave zeros
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, earlier []byte) {
		if err := os.WriteFile(filepath.Join(dir, "journal"), earlier, 0o600); err != nil {
			t.Fatal(err)
		}
		added, j := bucket.Upload{Key: "new", ID: "id", FileTime: "1"}, openJournal(dir, "journal")
		j.add(added)
		j.close()
		j = openJournal(dir, "journal")
		defer j.close()
		if got, _ := j.find(added.Key, added.FileTime); got != added {
			t.Errorf("got %+v", got)
		}
	})
}
