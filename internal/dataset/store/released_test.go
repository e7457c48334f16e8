package store

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// The values in this file are the first release's. Striped writers of different
// releases must agree on them, and an upgraded node must find what it left.

var releasedTime = time.Unix(1_700_000_000, 5)

// surveyFolder surveys the folder "model", or with contents set only what it holds.
func surveyFolder(t *testing.T, d *Disk, root string, contents bool) (Stage, Needs) {
	t.Helper()
	m := &dataset.Manifest{Aligned: d.Spec.Striped}
	if !contents {
		m.Entries = append(m.Entries, dataset.Entry{Lacks: dataset.NoAttributes})
	}
	folder := int32(len(m.Entries))
	m.Entries = append(m.Entries, dataset.Entry{Mode: 0o755})
	if !contents {
		m.Entries[folder].Name = "model"
	}
	m.Entries = append(m.Entries,
		dataset.Entry{Parent: folder, Name: "a", Kind: dataset.File, Size: 3, Mode: 0o644, Seconds: releasedTime.Unix(), Nanos: 5},
		dataset.Entry{Parent: folder, Name: "b", Kind: dataset.File, Size: 5000, Mode: 0o600, UID: 1000, GID: 100},
		dataset.Entry{Parent: folder, Name: "link", Kind: dataset.Symlink, Extra: &dataset.Extra{Target: "a"}},
		dataset.Entry{Parent: folder, Name: "skipped", Kind: dataset.Omitted},
		dataset.Entry{Parent: folder, Name: "sub", Mode: 0o755},
	)
	d.Place, d.Policy.Node = Place{Root: root, Within: ".", Path: "."}, "node"
	stage, needs, err := d.Survey(t.Context(), m, wire.Header{BlockSize: blockSize, Size: dataset.NewLayout(m, blockSize).Size})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { stage.Close(nil) })
	return stage, needs
}

// holdingA returns a root in which model/a is up to date.
func holdingA(t *testing.T) (root string) {
	t.Helper()
	root = t.TempDir()
	a := filepath.Join(root, "model", "a")
	if err := errors.Join(os.Mkdir(filepath.Dir(a), 0o755), os.WriteFile(a, []byte("old"), 0o644), os.Chtimes(a, releasedTime, releasedTime)); err != nil {
		t.Fatal(err)
	}
	return root
}

func TestSurveyIsAsReleased(t *testing.T) {
	for root, released := range map[string]string{
		t.TempDir(): "bfe99dc9fcc556c05f5f00098dfd51d273f12cf69428f64a5bb248f8e7a6819c", // entries 1, 2, 3, 4 and 6
		holdingA(t): "3317bdd01541e7c733070104225d6c99f6aec85fe0eeba6e92a1c7877de2e20d", // entries 3, 4 and 6
	} {
		_, needs := surveyFolder(t, &Disk{Spec: wire.Target{Striped: true}}, root, false)
		if got := hex.EncodeToString(needs.Survey[:]); got != released {
			t.Errorf("the survey is %s, and was released as %s", got, released)
		}
	}
}

func TestStagingIsNamedAsReleased(t *testing.T) {
	for name, c := range map[string]struct {
		root              string
		contents, striped bool
		released          string
	}{
		"a new folder":        {root: t.TempDir(), released: ".treecast-stage-bc21b3ec7ea408fa"},
		"an existing folder":  {root: holdingA(t), released: "model/.treecast-stage-e3f0bd6f30296c1f"},
		"a folder's contents": {root: t.TempDir(), contents: true, released: ".treecast-stage-e3f0bd6f30296c1f"},
		"striped":             {root: t.TempDir(), striped: true, released: ".treecast-stage-855291cd09dbba3b"},
	} {
		surveyFolder(t, &Disk{Spec: wire.Target{Striped: c.striped}}, c.root, c.contents)
		if _, err := os.Stat(filepath.Join(c.root, c.released, "data")); err != nil {
			found, _ := os.ReadDir(filepath.Join(c.root, filepath.Dir(c.released)))
			t.Errorf("%s: staged in %v, and was released as %s", name, found, c.released)
		}
	}
}

func TestStripedMarksAreAsReleased(t *testing.T) {
	root := t.TempDir()
	transfer := wire.Token{0x01, 0x23, 0x45, 0x67, 0x89, 0xab, 0xcd, 0xef}
	stage, _ := surveyFolder(t, &Disk{Spec: wire.Target{Striped: true}, Transfer: transfer, Self: 12}, root, false)
	own, _ := filepath.Glob(filepath.Join(root, ".treecast-stage-*", "writer-0123456789ab-12"))
	if len(own) != 1 {
		t.Fatal("the writer left no mark that the first release would find")
	}
	if err := stage.Meet([]wire.ID{12, 34}); err == nil {
		t.Error("met a writer that left no mark")
	}
	if err := errors.Join(os.WriteFile(filepath.Join(filepath.Dir(own[0]), "writer-0123456789ab-34"), nil, 0o600), stage.Meet([]wire.ID{12, 34})); err != nil {
		t.Errorf("with the first release's mark: %v", err)
	}
}

func TestReleasedNoteStillExpires(t *testing.T) {
	const notes, name, notedRoot = "testdata/v1-notes", "cad5938ba941bcc1d8e9c677", "/srv/data"
	root, expiry := t.TempDir(), &Expiry{Notes: t.TempDir(), After: time.Hour}
	note, err := os.ReadFile(filepath.Join(notes, name))
	if err := errors.Join(err,
		os.WriteFile(filepath.Join(expiry.Notes, name), bytes.Replace(note, []byte(notedRoot), []byte(root), 1), 0o600),
		os.CopyFS(filepath.Join(root, "models"), os.DirFS("testdata/v1")),
	); err != nil {
		t.Fatal(err)
	}
	removed := expiry.Sweep(time.Now().Add(2 * time.Hour))
	left, _ := os.ReadDir(filepath.Join(root, "models"))
	kept, _ := os.ReadDir(expiry.Notes)
	if !slices.Equal(removed, []string{filepath.Join(root, "models/.treecast-stage-882a9a3642c7b8b7")}) || len(left)+len(kept) > 0 {
		t.Errorf("removed %q; left %v and %v", removed, left, kept)
	}
}
