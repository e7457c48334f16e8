package spool

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, limit int64) *Spool {
	s, err := Open(t.TempDir(), limit)
	must(t, err)
	return s
}

// interrupted leaves "0123..67.." of ten bytes.
func interrupted(t *testing.T) *Spool {
	s := open(t, 1<<30)
	u, err := s.Begin(t.Context(), Request{Key: "f", Extent: Extent{Size: 10}})
	must(t, errors.Join(err, u.Write(t.Context(), []byte("0123"), 0), u.Write(t.Context(), []byte("67"), 6)))
	_, err = u.Checkpoint()
	must(t, errors.Join(err, u.Write(t.Context(), []byte("45"), 4)))
	u.Keep()
	return s
}

func TestRestarts(t *testing.T) {
	for name, c := range map[string]struct {
		q      Request
		rest   string
		offset int64
		want   string // empty if it is refused
	}{
		"REST":                     {Request{"f", Extent{Size: 10}, spans.Of(0, 4)}, "456789", 4, "0123456789"},
		"REST, the rest announced": {Request{"f", Extent{Size: 7}, spans.Of(0, 3)}, "3456789", 3, "0123456789"},
		"ESTO of the rest":         {Request{"f", Extent{true, 4, 6}, nil}, "456789", 0, "0123456789"},
		"ESTO of another part":     {Request{"f", Extent{true, 4, 2}, nil}, "xx", 0, "xx"},
		"another file":             {Request{"g", Extent{true, 4, 6}, nil}, "xxxxxx", 0, "xxxxxx"},
		"REST past the checkpoint": {q: Request{"f", Extent{Size: 10}, spans.Of(0, 6)}},
		"ESTO past the checkpoint": {q: Request{"f", Extent{true, 6, 4}, nil}},
		"REST of another size":     {q: Request{"f", Extent{Size: 11}, spans.Of(0, 4)}},
		"REST with gaps elsewhere": {q: Request{"g", Extent{Size: 10}, spans.Of(6, 8)}},
	} {
		t.Run(name, func(t *testing.T) {
			u, err := interrupted(t).Begin(t.Context(), c.q)
			if c.want == "" {
				if !errors.Is(err, ErrNotKept) {
					t.Fatalf("got %v", err)
				}
				return
			}
			must(t, err)
			defer u.Done()
			must(t, errors.Join(u.Write(t.Context(), []byte(c.rest), c.offset), u.Finish(false)))
			if got, err := io.ReadAll(u.Reader(t.Context())); string(got) != c.want || u.Patch != (c.want == c.rest) {
				t.Errorf("got %q, %v, as %+v", got, err, u.Extent)
			}
		})
	}
}

// The fixture is what interrupted left in the second release.
func TestReleasedUploadStillResumes(t *testing.T) {
	s := open(t, 1<<30)
	must(t, os.CopyFS(s.dir, os.DirFS("testdata/v2")))
	u, err := s.Begin(t.Context(), Request{"f", Extent{Size: 10}, spans.Of(0, 4).Union(spans.Of(6, 8))})
	must(t, err)
	defer u.Done()
	must(t, errors.Join(u.Write(t.Context(), []byte("45"), 4), u.Write(t.Context(), []byte("89"), 8), u.Finish(false)))
	if got, err := io.ReadAll(u.Reader(t.Context())); string(got) != "0123456789" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAnExpiredUploadIsRememberedForAWhile(t *testing.T) {
	s, rest := interrupted(t), Request{"f", Extent{true, 4, 6}, nil}
	s.Sweep(time.Now())
	if len(s.stems(dataSuffix)) != 1 {
		t.Fatal("fresh data was removed")
	}
	s.Sweep(time.Now().Add(dataExpiry + time.Minute))
	if _, err := s.Begin(t.Context(), rest); !errors.Is(err, ErrNotKept) || len(s.stems(dataSuffix)) > 0 {
		t.Fatalf("got %v, with %v left", err, s.stems(dataSuffix))
	}
	s.Sweep(time.Now().Add(recordExpiry + time.Minute))
	if left, _ := os.ReadDir(s.dir); len(left) > 0 {
		t.Fatalf("%v is left", left)
	}
}

func TestAnUploadLargerThanTheSpoolPassesAndPromisesNothing(t *testing.T) {
	const block, streams = 1<<20 - 1, 3
	data := make([]byte, (windowSize/block+6)*block)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	u, err := open(t, 1<<20).Begin(t.Context(), Request{Extent: Extent{Size: int64(len(data))}})
	must(t, err)
	defer u.Done()
	var writers, finisher errgroup.Group
	for stream := range streams {
		writers.Go(func() (err error) {
			for at := stream * block; at < len(data) && err == nil; at += streams * block {
				err = u.Write(t.Context(), data[at:][:block], int64(at))
			}
			return err
		})
	}
	finisher.Go(func() error { return errors.Join(writers.Wait(), u.Finish(false)) })
	got := make([]byte, len(data))
	_, err = io.ReadFull(u.Reader(t.Context()), got)
	must(t, errors.Join(err, finisher.Wait()))
	info, _ := u.file.Stat()
	if kept, err := u.Checkpoint(); !bytes.Equal(got, data) || kept != nil || err != nil || info.Size() > windowSize {
		t.Errorf("right bytes: %t; kept %v, %v, in a file of %d", bytes.Equal(got, data), kept, err, info.Size())
	}
}

func TestGapsAreLimited(t *testing.T) {
	u, err := open(t, 1<<30).Begin(t.Context(), Request{Extent: Extent{Size: 1 << 20}})
	must(t, err)
	defer u.Done()
	for i := int64(0); i < 2*maxGaps && err == nil; i++ {
		err = u.Write(t.Context(), []byte{1}, 2*i)
	}
	if !errors.Is(err, ErrOffsets) {
		t.Errorf("got %v", err)
	}
}

func TestPacing(t *testing.T) {
	now, steady := time.Now(), supply{arrived: 100e6, elapsed: 10 * time.Second, backlog: 20e6}
	p := pacer{last: now}
	if wait := p.admit(now, 1e6, steady).Round(time.Millisecond); wait != 100*time.Millisecond {
		t.Errorf("a megabyte of a backlog, at ten a second, waits %s", wait)
	}
	if steady.backlog = trailBytes + 1; p.admit(now, 1e6, steady) > 0 {
		t.Error("it waits though far behind")
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(`{"size":10,"kept":[{"Lo":0,"Hi":4},{"Lo":6,"Hi":8}],"reach":4}`, uint8(0), uint8(4))
	f.Add(`{"patch":true,"offset":-1,"size":-2,"kept":[{"Lo":4,"Hi":0}]}`, uint8(3), uint8(0))
	f.Add(`{"offset":-1,"size":10,"kept":[{"Lo":0,"Hi":4}]}`, uint8(0), uint8(2))
	s := open(f, 1<<30)
	f.Fuzz(func(t *testing.T, text string, offset, restart uint8) {
		const held = "01234567"
		must(t, errors.Join(os.WriteFile(s.stem("f")+recordSuffix, []byte(text), 0o600), os.WriteFile(s.stem("f")+dataSuffix, []byte(held), 0o600)))
		u, err := s.Begin(t.Context(), Request{"f", Extent{offset > 0, int64(offset), UnknownSize}, spans.Of(0, int64(restart))})
		if err != nil {
			if !errors.Is(err, ErrNotKept) {
				t.Errorf("refused with %v", err)
			}
			return
		}
		defer u.Done()
		if !u.written.Valid(int64(len(held))) || u.Offset < 0 {
			t.Errorf("an upload at %d builds on %v of %d bytes", u.Offset, u.written, len(held))
		}
	})
}
