package dataset

import (
	"encoding/binary"
	"errors"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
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
	if _, err := Decode(append([]byte{0}, encoded[1:]...), memory); err == nil || !strings.Contains(err.Error(), "malformed") {
		t.Errorf("format 0: %v", err)
	}
}

// bare is a manifest of entry 0 alone: flags, count, kind, lacks, and so on to the reserved text.
var bare = []byte{0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}

func TestNewerManifestsAskForAnUpgrade(t *testing.T) {
	with := func(at int, value uint64) []byte {
		return wrap(slices.Concat(bare[:at], binary.AppendUvarint(nil, value), bare[at+1:]))
	}
	for what, encoded := range map[string][]byte{
		"format 2":                  append([]byte{2}, "in any shape"...),
		"flags 4":                   with(0, 4),
		"flags 9223372036854775808": with(0, 1<<63),
		"kind 5":                    with(2, 5),
		"kind 256":                  with(2, 256),
		"attributes 8":              with(3, 8),
		"attributes 256":            with(3, 256),
		"after its last entry":      wrap(slices.Concat(bare, []byte{0})),
	} {
		_, err := Decode(encoded, 1<<20)
		if !errors.Is(err, wire.Protocol) || !strings.Contains(err.Error(), "from a newer treecast") || !strings.Contains(err.Error(), what+"); upgrade") {
			t.Errorf("%s: %v", what, err)
		}
	}
}

func TestReservedTextIsSkipped(t *testing.T) {
	m, err := Decode(wrap(slices.Concat(bare[:len(bare)-1], []byte("\x05later"))), 1<<20)
	if err != nil || !reflect.DeepEqual(m, &Manifest{Entries: []Entry{{}}}) {
		t.Errorf("decoded %+v, %v", m, err)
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
