package tune

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

var someLink = Link{Streams: 12, Rate: 37.5e6, RTT: 60 * time.Millisecond}

func contents(t testing.TB, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func folderWith(t *testing.T, links []byte) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, memoryFile), links, 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

func wantStreams(t *testing.T, m *Memory, from, to string, want int) {
	t.Helper()
	if l, ok := m.Recall(from, to); l.Streams != want || ok != (want > 0) {
		t.Errorf("%s to %s: recalled %+v, %v; want %d streams", from, to, l, ok, want)
	}
}

// The fixture dates from the instant at which synctest's clock starts.
func TestFirstFormatLoadsAndAges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := OpenMemory(folderWith(t, contents(t, "testdata/links-v1.json")))
		want := someLink
		want.Seen = time.Now().UTC()
		if got, _ := m.Recall("gpu01", "gpu02"); got != want {
			t.Errorf("recalled %+v, want %+v", got, want)
		}
		wantStreams(t, m, "gpu02", "gpu01", 0)
		time.Sleep(maxAge + time.Second)
		wantStreams(t, m, "gpu01", "gpu02", 0)
	})
}

func TestSaveMergesWithOtherProcesses(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	first, second := OpenMemory(dir), OpenMemory(dir)
	first.Remember("a", "b", someLink)
	first.Remember("a", "both", someLink)
	second.Remember("a", "c", someLink)
	second.Remember("a", "both", Link{Streams: 3, Rate: 1, Seen: time.Now().Add(-time.Hour)})
	first.Save()
	second.Save()
	for _, to := range []string{"b", "c", "both"} {
		wantStreams(t, OpenMemory(dir), "a", to, 12)
	}
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	first.Save()
	if _, err := os.Stat(dir); err == nil {
		t.Error("an unchanged memory was written")
	}
}

func TestAbsurdLinksAreIgnored(t *testing.T) {
	for _, l := range []Link{
		{Streams: 0, Rate: 1}, {Streams: MaxStreams + 1, Rate: 1},
		{Streams: 1, Rate: math.NaN()}, {Streams: 1, Rate: math.Inf(1)}, {Streams: 1, Rate: -1},
		{Streams: 1, Rate: 1, RTT: -1}, {Streams: 1, Rate: 1, RTT: time.Hour},
		{Streams: 1, Rate: 1, Seen: time.Now().AddDate(1, 0, 0)},
	} {
		m := OpenMemory("")
		m.Remember("a", "b", someLink)
		m.Remember("a", "b", l)
		wantStreams(t, m, "a", "b", 12)
	}
}

func TestOldestLinksAreDropped(t *testing.T) {
	m, l := OpenMemory(""), someLink
	for i := range maxLinks + 1 {
		l.Seen = time.Now().Add(time.Duration(i-maxLinks) * time.Second)
		m.Remember("a", strconv.Itoa(i), l)
	}
	wantStreams(t, m, "a", "0", 0)
	wantStreams(t, m, "a", strconv.Itoa(maxLinks/2), 12)
	wantStreams(t, m, "a", strconv.Itoa(maxLinks), 12)
}

func TestNewerFormatIsLeftAlone(t *testing.T) {
	newer := []byte(`{"links":[{"seen":"soon"}],"version":2}`)
	dir := folderWith(t, newer)
	m := OpenMemory(dir)
	m.Remember("a", "b", someLink)
	m.Save()
	wantStreams(t, m, "a", "b", 12)
	if got := contents(t, dir, memoryFile); !bytes.Equal(got, newer) {
		t.Errorf("the file became %s", got)
	}
}

func TestMemoriesThatStoreNothing(t *testing.T) {
	unwritable := filepath.Join(folderWith(t, nil), memoryFile, "below-a-file")
	for m, want := range map[*Memory]int{nil: 0, OpenMemory(""): 12, OpenMemory(unwritable): 12} {
		m.Remember("a", "b", someLink)
		m.Save()
		wantStreams(t, m, "a", "b", want)
	}
}

func TestConcurrentUse(t *testing.T) {
	dir := t.TempDir()
	m := OpenMemory(dir)
	var users sync.WaitGroup
	for i := range 8 {
		users.Go(func() {
			m.Remember("a", strconv.Itoa(i), someLink)
			m.Save()
			wantStreams(t, OpenMemory(dir), "a", strconv.Itoa(i), 12)
		})
	}
	users.Wait()
}

// Whatever the file holds, it is either repaired or, being newer, left alone.
func FuzzMemory(f *testing.F) {
	fixture := contents(f, "testdata/links-v1.json")
	f.Add(fixture)
	f.Add(fixture[:40])
	f.Add(bytes.Replace(fixture, []byte(":12"), []byte(":9999"), 1))
	f.Add([]byte(`{"version":7}`))
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			dir := folderWith(t, data)
			newer := readLinks(filepath.Join(dir, memoryFile)).Version > memoryVersion
			m := OpenMemory(dir)
			if l, ok := m.Recall("gpu01", "gpu02"); ok && (l.Streams < 1 || l.Streams > MaxStreams || !positive(l.Rate)) {
				t.Errorf("recalled %+v", l)
			}
			m.Remember("a", "b", someLink)
			m.Save()
			if _, saved := OpenMemory(dir).Recall("a", "b"); saved == newer {
				t.Errorf("saved: %v; newer format: %v", saved, newer)
			}
		})
	})
}
