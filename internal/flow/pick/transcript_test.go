package pick

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

var update = flag.Bool("update", false, "rewrite the answers in the transcripts")

// A transcript has one event on each line. Lines that start with "=>" are the
// answer to the event before, and "#" starts a comment.
func TestTranscripts(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("there are no transcripts")
	}
	for _, file := range files {
		want, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		var got strings.Builder
		s := newScene()
		for line := range strings.Lines(string(want)) {
			if strings.HasPrefix(line, "=>") {
				continue
			}
			got.WriteString(line)
			if words := strings.Fields(line); len(words) == 0 {
				s = newScene()
			} else if words[0] != "#" {
				if answer := s.play(words); answer != "" {
					got.WriteString("=> " + answer + "\n")
				}
			}
		}
		if *update {
			err = os.WriteFile(file, []byte(got.String()), 0o644)
		}
		if err != nil || !*update && got.String() != string(want) {
			t.Errorf("%s now reads (%v):\n%s", file, err, got.String())
		}
	}
}

// scene is one picker and one dealer, whose peers are known by name.
type scene struct {
	now       time.Duration
	wanted    spans.Set
	picker    Picker
	suppliers map[string]*Supplier
	dealer    Dealer
	takers    map[string]*Taker
}

func newScene() *scene {
	return &scene{picker: Picker{BlockSize: 32 << 10}, suppliers: map[string]*Supplier{}, takers: map[string]*Taker{}}
}

func (s *scene) play(words []string) (answer string) {
	verb, rest := words[0], words[1:]
	switch verb {
	case "want":
		s.wanted = parse(rest)
	case "wait":
		s.now += must(time.ParseDuration(rest[0]))
	case "backlogged":
		s.picker.Backlogged = true
	case "pick":
		s.picker.Pick(s.wanted, s.now)
		return s.asked()
	case "offered":
		offered, _ := s.dealer.Offered(spans.Of(0, 1<<20), s.now)
		return "offers " + format(offered) + ", reserves " + format(s.dealer.Reserve())
	case "expect":
		s.dealer.Expected, s.dealer.Until = must(strconv.Atoi(rest[0])), s.now+time.Second
	case "taker":
		return s.playTaker(rest[0], rest[1], rest[2:])
	default:
		s.playSupplier(verb, rest[0], rest[1:])
	}
	return ""
}

func (s *scene) playSupplier(name, verb string, rest []string) {
	supplier := s.suppliers[name]
	if supplier == nil {
		supplier = &Supplier{ID: int32(len(s.suppliers) + 1), Announces: true}
		s.suppliers[name] = supplier
		s.picker.Add(supplier, s.now)
	}
	switch verb {
	case "is": // parent, exact or distrusted
		if rest[0] == "distrusted" {
			supplier.Distrust(s.now)
		} else {
			supplier.Parent, supplier.Announces = true, rest[0] != "exact"
		}
	case "takes": // so long for a block
		supplier.seconds, supplier.blocks = 8*must(time.ParseDuration(rest[0])).Seconds(), 8
	case "has":
		supplier.Has = parse(rest)
	case "expects":
		supplier.Coming = parse(rest)
	case "reserves":
		supplier.Reserve = parse(rest)
	case "delivers": // what it was asked for, each block after so long
		for block := range slices.Clone(supplier.Asked()).All() {
			s.now += must(time.ParseDuration(rest[0]))
			s.picker.Arrived(supplier, block, s.now)
			s.wanted.Remove(block, block+1)
		}
	case "leaves":
		s.picker.Remove(supplier)
		delete(s.suppliers, name)
	default:
		panic("unknown event " + verb)
	}
}

func (s *scene) playTaker(name, verb string, rest []string) string {
	if s.takers[name] == nil {
		s.takers[name] = &Taker{}
	}
	t := s.takers[name]
	switch verb {
	case "needs":
		s.dealer.Report(t, parse(rest), t.has)
	case "has":
		s.dealer.Report(t, t.needs, parse(rest))
	case "leaves":
		s.dealer.Remove(t)
	case "takes": // up to so many
		var given spans.Set
		for range must(strconv.Atoi(rest[0])) {
			if choices, _ := s.dealer.Choices(t, s.now); len(choices) > 0 {
				block := choices[0].Lo
				s.dealer.Send(t, block, s.now)
				given.Add(block, block+1)
			}
		}
		return format(given)
	default:
		panic("unknown event " + verb)
	}
	return ""
}

// asked shows long, scattered sets by their size.
func (s *scene) asked() string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(s.suppliers)) {
		if asked := s.suppliers[name].Asked(); len(asked) > 4 {
			parts = append(parts, fmt.Sprintf("%s: %d blocks of %d-%d", name, asked.Count(), asked[0].Lo, asked[len(asked)-1].Hi-1))
		} else {
			parts = append(parts, name+": "+format(asked))
		}
	}
	return strings.Join(parts, ", ")
}

func parse(ranges []string) (set spans.Set) {
	for _, text := range ranges {
		first, last, _ := strings.Cut(text, "-")
		set.Add(must(strconv.ParseInt(first, 10, 64)), must(strconv.ParseInt(cmp.Or(last, first), 10, 64))+1)
	}
	return set
}

func format(set spans.Set) string {
	var ranges []string
	for _, span := range set {
		if ranges = append(ranges, fmt.Sprint(span.Lo)); span.Hi > span.Lo+1 {
			ranges[len(ranges)-1] += fmt.Sprint("-", span.Hi-1)
		}
	}
	return cmp.Or(strings.Join(ranges, " "), "nothing")
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
