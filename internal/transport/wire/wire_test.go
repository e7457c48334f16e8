package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

func fixture(tb testing.TB, name string) []byte {
	data, err := os.ReadFile(filepath.Join("testdata", "v1", name))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// released checks a message as the first release sent it, with every field set:
// it means what the JSON beside it says, and is still written the same way.
func released[M any](t *testing.T, name string) {
	sent := fixture(t, name+".bin")
	got, err := Read[M](bytes.NewReader(sent), MaxMessage)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	want := new(M)
	if err := json.Unmarshal(fixture(t, name+".json"), want); err != nil {
		t.Fatal(err)
	}
	for _, message := range []*M{got, want} {
		var again bytes.Buffer
		if err := Write(&again, message); err != nil || !bytes.Equal(again.Bytes(), sent) {
			t.Errorf("%s has changed on the wire: %+v, %v", name, message, err)
		}
	}
}

func TestReleasedMessagesStillLoad(t *testing.T) {
	released[Hello](t, "hello")
	released[Welcome](t, "welcome")
	released[Order](t, "order")
	released[Status](t, "status")
	released[Want](t, "want")
	released[Call](t, "call")
	released[Rumour](t, "rumour")
	released[Grant](t, "grant")
	released[Members](t, "members")
	released[ListQuery](t, "list-query")
	released[Listing](t, "listing")
	released[JobQuery](t, "job-query")
	released[JobAnswer](t, "job-answer")
}

// The fixtures' strings are arbitrary; these are the ones that have a meaning.
func TestReleasedWordsAndNumbers(t *testing.T) {
	for want, got := range map[string]string{
		"control tunnel members list jobs carry register answer gossip rumours self edge": words(ForControl, ForTunnel, ForMembers,
			ForList, ForJobs, ForCarry, ForRegister, ForAnswer, ForGossip, ForRumours, ForSelf, ForEdge),
		"opened surveying meeting receiving verifying verified done failed broken": words(Opened, Surveying, Meeting, Receiving,
			Verifying, Verified, Done, Failed, Broken),
		"unreachable credential denied not_found conflict no_space disk damaged incomplete limit protocol canceled usage other": words(
			Unreachable, Credential, Denied, NotFound, Conflict, NoSpace, Disk, Damaged, Incomplete, Limit, Protocol, Canceled, Usage, Other),
		"running done partial failed canceled":          words(JobRunning, JobDone, JobPartial, JobFailed, JobCanceled),
		"detached source destination hop dry_run probe": words(AsDetached, AsSource, AsDestination, AsHop, AsDryRun, AsProbe),
		" tcp quic":              words(Auto, TCP, QUIC),
		"job grant":              GrantPurpose,
		"1 2 3 4":                words(Beat, Block, Packed, Sum),
		"64 64 4096 4194304":     words(MaxTrees, MaxStreams, MinBlockSize, MaxBlockSize),
		"0 1 2":                  words(NoRoot, Readable, Writable),
		"1":                      words(OldestVersion),
		"inventory remove space": words(ForInventory, ForRemove, ForSpace),
		"differs":                words(Differs),
		"5":                      words(Announcement),
		" announced dealer":      words(Exact, Announced, Dealer),
		"1 2 4 8 16 32 64":       words(FeatureListing, FeatureOrigins, FeatureFilter, FeatureWildcards, FeatureAtomic, FeatureForecast, FeatureRDMA),
	} {
		if got != want {
			t.Errorf("%q has become %q", want, got)
		}
	}
}

func words[T comparable](values ...T) string { return strings.Trim(fmt.Sprint(values), "[]") }

func TestGrantFromANewerReleaseIsRefused(t *testing.T) {
	if grant, err := ParseGrant(fixture(t, "grant.bin")[4:]); err != nil || len(grant.Writes) != 1 {
		t.Errorf("%+v, %v", grant, err)
	}
	narrowed, _ := Marshal(&struct {
		Grant
		MostBytes int64 `cbor:"99,keyasint"`
	}{})
	if _, err := ParseGrant(narrowed); !errors.Is(err, Protocol) || !strings.Contains(err.Error(), "newer treecast") {
		t.Errorf("got %v", err)
	}
}

func TestJobInAnUnknownStateIsOverOnlyOnceItHasEnded(t *testing.T) {
	if queued, expired := (Job{State: "queued"}), (Job{State: "expired", Ended: time.Unix(1, 0)}); queued.Over() || !expired.Over() {
		t.Errorf("queued: %v; expired: %v", queued.Over(), expired.Over())
	}
}

func TestUnknownFieldsAreSkippedAndNamesAreBytes(t *testing.T) {
	encoded, _ := Marshal(&struct {
		Path   string   `cbor:"1,keyasint"`
		Future []string `cbor:"99,keyasint"`
	}{"a\xff", []string{"x"}})
	if got, err := Unmarshal[ListQuery](encoded); err != nil || got.Path != "a\xff" {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestFrames(t *testing.T) {
	head := func(kind, length, number byte) string {
		return string([]byte{kind, 0, 0, 0, length, 0, 0, 0, 0, 0, 0, 0, number, 7}) + strings.Repeat("\x00", 31)
	}
	want := Frame{Kind: Block, Length: 3, Number: 9, Hash: Hash{7}}
	if got := string(want.Append(nil)); got != head(2, 3, 9) {
		t.Errorf("encoded %q", got)
	}
	in := strings.NewReader(head(200, 2, 0) + "??" + head(1, 0, 4) + head(2, 3, 9) + "abc")
	frames := FrameReader{From: in, BlockSize: 3}
	beat, _ := frames.Next()
	if block, err := frames.Next(); err != nil || beat.Kind != Beat || beat.Number != 4 || block != want || in.Len() != 3 {
		t.Errorf("read %+v and %+v, %v", beat, block, err)
	}
	frames.From = strings.NewReader(head(2, 4, 0) + "abcd")
	if _, err := frames.Next(); !errors.Is(err, Protocol) {
		t.Errorf("a frame over the block size: %v", err)
	}
}

func TestClaimedLengthsTakeNoMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for input, want := range map[string]error{
		"\xff\xff\xff\xff":                             Protocol,
		"\x01\xff\xff\xffx":                            io.EOF,
		"\x00\x00\x00\x07\xa1\x06\x9a\x00\x0f\xff\xff": Protocol, // a million digests in no bytes
	} {
		if _, err := Read[Status](strings.NewReader(input), MaxMessage); !errors.Is(err, want) {
			t.Errorf("%q: %v", input, err)
		}
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 1<<20 {
		t.Errorf("%d bytes were taken", after.TotalAlloc-before.TotalAlloc)
	}
}

func TestPeersTextIsMadeSafe(t *testing.T) {
	if got := (&Fault{Message: "a\x1b[2J\nb"}).Error(); strings.ContainsAny(got, "\x1b\n") {
		t.Errorf("%q", got)
	}
}

// stable checks that whatever decodes can be sent on, and means the same then.
func stable[M any](t *testing.T, data []byte) *M {
	message, err := Read[M](bytes.NewReader(data), MaxHello)
	if err != nil {
		return new(M)
	}
	once, err := Marshal(message)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Unmarshal[M](once); err != nil {
		t.Fatalf("%+v does not decode again: %v", message, err)
	}
	return message
}

func FuzzMessages(f *testing.F) {
	for _, name := range []string{"hello", "welcome", "order", "status", "want", "call", "members", "listing", "list-query", "job-query", "job-answer", "rumour", "grant"} {
		f.Add(fixture(f, name+".bin"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		stable[Hello](t, data)
		stable[Welcome](t, data)
		stable[Status](t, data)
		stable[Call](t, data)
		stable[Members](t, data)
		stable[Listing](t, data)
		stable[JobQuery](t, data)
		stable[JobAnswer](t, data)
		stable[ListQuery](t, data)
		stable[Rumour](t, data)
		stable[RDMAStep](t, data)
		stable[InventoryQuery](t, data)
		stable[InventoryOrder](t, data)
		stable[Inventory](t, data)
		stable[RemoveQuery](t, data)
		stable[Removal](t, data)
		stable[Space](t, data)
		if _, err := ParseGrant(data[min(4, len(data)):]); err != nil && !errors.Is(err, Protocol) {
			t.Errorf("a grant is refused with %v", err)
		}
		if want := stable[Want](t, data); want.Check() == nil && want.Blocks.Count() < 0 {
			t.Errorf("accepted %v", want.Blocks)
		}
		if header := stable[Order](t, data).Header; header != nil && header.Check() == nil && (header.Blocks() < 0 || header.Blocks() > MaxPosition) {
			t.Errorf("accepted %+v", header)
		}
	})
}

func FuzzFrames(f *testing.F) {
	f.Add(append(Frame{Kind: Block, Length: 1}.Append(Frame{Kind: 77}.Append(nil)), 'x'))
	f.Fuzz(func(t *testing.T, data []byte) {
		frames := FrameReader{From: bytes.NewReader(data), BlockSize: MinBlockSize}
		for frame, err := frames.Next(); err == nil; frame, err = frames.Next() {
			if frame.Length > MinBlockSize || frame.Number < 0 || frame.Number >= 2*MaxPosition {
				t.Fatalf("accepted %+v", frame)
			}
		}
	})
}
