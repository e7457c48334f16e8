package dataset

import (
	"errors"
	"os"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/treecast/treecast/internal/spans"
	"github.com/treecast/treecast/internal/wire"
)

// sample has one of everything. testdata/v1.manifest is its first encoding.
func sample() *Manifest {
	return &Manifest{Aligned: true, Entries: []Entry{
		{Lacks: NoAttributes},
		{Name: "d", Mode: 0o2755, Seconds: -5, Nanos: 999_999_999, UID: 1000, GID: 100},
		{Name: "a\xff\n", Parent: 1, Kind: File, Size: 70000, Mode: 0o4755, Seconds: 1 << 34},
		{Name: "hard", Parent: 1, Kind: HardLink, Extra: &Extra{Link: 2}},
		{Name: "link", Parent: 1, Kind: Symlink, Extra: &Extra{Target: "/etc"}},
		{Name: "pipe", Parent: 1, Kind: Omitted},
		{Name: "sparse", Kind: File, Size: 1 << 40, Lacks: NoTime, Extra: &Extra{Data: spans.Set{{Lo: 4096, Hi: 8192}, {Lo: 1 << 30, Hi: 1<<30 + 5}}}},
	}}
}

func TestManifestSurvivesEncoding(t *testing.T) {
	encoded, memory := sample().Encode()
	released, err := os.ReadFile("testdata/v1.manifest")
	if err != nil {
		t.Fatal(err)
	}
	for _, form := range [][]byte{encoded, released} {
		if got, err := Decode(form, memory); err != nil || !reflect.DeepEqual(got, sample()) {
			t.Errorf("decoded %+v, %v", got, err)
		}
	}
	if _, err := Decode(encoded, memory/2); err == nil || !strings.Contains(err.Error(), "more memory") {
		t.Errorf("with too little memory: %v", err)
	}
	if _, err := Decode(append([]byte{format + 1}, encoded[1:]...), memory); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a newer format: %v", err)
	}
}

func TestHostileManifestsAreRefused(t *testing.T) {
	file := func(name string, parent int32) Entry { return Entry{Name: name, Parent: parent, Kind: File} }
	link := Entry{Name: "a", Kind: Symlink, Extra: &Extra{Target: "/etc"}}
	for name, entries := range map[string][]Entry{
		"dot dot":             {file("..", 0)},
		"dot":                 {file(".", 0)},
		"absolute":            {file("/etc/passwd", 0)},
		"a path":              {file("a/../../b", 0)},
		"no name":             {file("", 0)},
		"NUL":                 {file("a\x00", 0)},
		"staging":             {{Name: StagingPrefix + "x"}},
		"through a link":      {link, file("passwd", 1)},
		"a link, then a dir":  {link, {Name: "a"}, file("passwd", 2)},
		"back into a folder":  {{Name: "a"}, {Name: "b"}, file("c", 1)},
		"its own parent":      {{Name: "a", Parent: 1}},
		"hard link to a link": {link, {Name: "b", Kind: HardLink, Extra: &Extra{Link: 1}}},
		"too large":           {{Name: "a", Kind: File, Size: MaxSize}, {Name: "b", Kind: File, Size: MaxSize}},
	} {
		encoded, memory := (&Manifest{Entries: append([]Entry{{}}, entries...)}).Encode()
		if _, err := Decode(encoded, memory); !errors.Is(err, wire.Denied) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOneFileCannotClaimTheFolderAroundIt(t *testing.T) {
	if _, err := Decode((&Manifest{Single: true, Entries: []Entry{{Mode: 0o777}, {Name: "f", Kind: File}}}).Encode()); !errors.Is(err, wire.Protocol) {
		t.Error(err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample().Plain())
	f.Add([]byte{1, 2, 0, 7, 0, 0})
	f.Fuzz(func(t *testing.T, plain []byte) {
		_, _ = Decode(plain, 1<<20)
		m, err := Decode(wrap(plain), 1<<20)
		if err != nil {
			return
		}
		for i := range m.Entries {
			if path := m.Path(int32(i)); i > 0 && (strings.HasPrefix(path, "/") || strings.Contains("/"+path+"/", "/../")) {
				t.Errorf("accepted the path %q", path)
			}
		}
		if again, err := Decode(m.Encode()); err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("it changed on a second trip: %v", err)
		}
		if size := NewLayout(m, 4096).Size; size < 0 {
			t.Errorf("its size is %d", size)
		}
	})
}

func TestBlocksCoverEachByteOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &Manifest{Aligned: rapid.Bool().Draw(t, "aligned")}
		for _, size := range rapid.SliceOf(rapid.Int64Range(0, 30000)).Draw(t, "sizes") {
			entry := Entry{Kind: File, Size: size}
			if size%3 == 0 {
				entry.Extra = &Extra{Data: spans.Of(0, size).Minus(spans.Of(pageSize, 3*pageSize))}
			}
			m.Entries = append(m.Entries, entry)
		}
		l := NewLayout(m, 2*pageSize)
		covered := make([]spans.Set, len(m.Entries))
		for block := int64(0); l.Length(block) > 0; block++ {
			for p := range l.Pieces(block, l.Length(block)) {
				bytes := spans.Of(p.Offset, p.Offset+int64(p.Hi-p.Lo))
				if _, twice := covered[p.Entry].FirstShared(bytes); twice || m.Aligned && p.Offset%pageSize != 0 {
					t.Fatalf("block %d has the piece %+v", block, p)
				}
				covered[p.Entry] = covered[p.Entry].Union(bytes)
			}
		}
		for i, got := range covered {
			if want := m.Entries[i].Data(); got.Count() != want.Count() || len(got.Minus(want)) > 0 {
				t.Fatalf("file %d has %v in blocks, want %v", i, got, want)
			}
		}
	})
}

func TestExcludesFollowRsync(t *testing.T) {
	for _, test := range []struct {
		pattern, path string
		folder, want  bool
	}{
		{"*.o", "d/sub/x.o", false, true},
		{"*.o", "d/x.out", false, false},
		{"cache/", "d/cache", true, true},
		{"cache/", "d/cache", false, false},
		{"/top", "top", false, true},
		{"/top", "d/top", false, false},
		{"a/b", "d/a/b", false, true},
		{"a/b", "d/aa/b", false, false},
		{"a/**", "d/a", true, false},
		{"a/**", "d/a/b/c", false, true},
		{"{a,b}", "a", false, false},
		{"{a,b}", "{a,b}", false, true},
		{"[0-9]?", "7\xff", false, true},
	} {
		excludes, err := ParseExcludes([]string{test.pattern})
		if err != nil || excludes.Match(test.path, test.folder) != test.want {
			t.Errorf("%+v: %v", test, err)
		}
	}
	if _, err := ParseExcludes([]string{"[a"}); !errors.Is(err, wire.Usage) {
		t.Errorf("an open bracket: %v", err)
	}
}
