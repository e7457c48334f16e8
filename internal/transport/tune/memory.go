package tune

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"
	"unicode/utf8"
)

const (
	maxLinks    = 4096
	maxAge      = 30 * 24 * time.Hour
	maxSkew     = time.Hour // between hosts that share a home folder
	maxRate     = 1e12      // bytes a second
	maxRTT      = time.Minute
	maxHostSize = 512
)

// Link is what a past transfer learned about a pair of hosts.
type Link struct {
	Streams int
	Rate    float64 // bytes a second
	RTT     time.Duration
	Seen    time.Time
}

type pair struct{ from, to string }

func validHost(name string) bool { return len(name) <= maxHostSize && utf8.ValidString(name) }

func (l Link) credible(now time.Time) bool {
	age := now.Sub(l.Seen)
	return 1 <= l.Streams && l.Streams <= MaxStreams &&
		0 < l.Rate && l.Rate <= maxRate &&
		0 <= l.RTT && l.RTT <= maxRTT &&
		-maxSkew <= age && age <= maxAge
}

// Memory remembers links between transfers. It is only a hint, so it never
// fails. It is safe for concurrent use, and a nil Memory remembers nothing.
type Memory struct {
	path string // empty if nothing is stored

	mu      sync.Mutex
	links   map[pair]Link // nil until first used
	changed bool
}

// OpenMemory returns the memory kept in dir, or for "" one that is not stored.
func OpenMemory(dir string) *Memory {
	if dir == "" {
		return &Memory{}
	}
	return &Memory{path: filepath.Join(dir, memoryFile)}
}

// Recall returns what was last learned about sending from one host to another.
func (m *Memory) Recall(from, to string) (Link, bool) {
	if m == nil {
		return Link{}, false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.loadOnce()
	if l := m.links[pair{from, to}]; l.credible(time.Now()) {
		return l, true
	}
	return Link{}, false
}

// Remember notes a link, unless its values are absurd. A zero Seen means now.
func (m *Memory) Remember(from, to string, l Link) {
	if m == nil {
		return
	}
	now := time.Now()
	if l.Seen.IsZero() {
		l.Seen = now
	}
	if !l.credible(now) || !validHost(from) || !validHost(to) {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.loadOnce()
	m.links[pair{from, to}] = l
	m.changed = true
	m.dropOldest()
}

// Save stores what has changed, merged with what other processes have saved.
// Two that save at the same instant can lose each other's news, and no more.
func (m *Memory) Save() {
	if m == nil || m.path == "" {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed && m.mergeFile() {
		m.changed = writeLinks(m.path, m.links) != nil
	}
}

func (m *Memory) loadOnce() {
	if m.links != nil {
		return
	}
	m.links = map[pair]Link{}
	if m.path != "" {
		m.mergeFile()
	}
}

// mergeFile takes in the stored links, and says whether the file may be replaced.
func (m *Memory) mergeFile() (replaceable bool) {
	stored := readLinks(m.path)
	if stored.Version > memoryVersion {
		return false
	}
	now := time.Now()
	maps.DeleteFunc(m.links, func(_ pair, l Link) bool { return !l.credible(now) })
	for _, s := range stored.Links {
		hosts, l := pair{s.From, s.To}, Link{s.Streams, s.Rate, s.RTT, s.Seen}
		if l.credible(now) && validHost(s.From) && validHost(s.To) && l.Seen.After(m.links[hosts].Seen) {
			m.links[hosts] = l
		}
	}
	m.dropOldest()
	return true
}

// dropOldest makes room for many links at once, so that a full memory does not
// sort on every addition.
func (m *Memory) dropOldest() {
	if len(m.links) <= maxLinks {
		return
	}
	for _, hosts := range newestFirst(m.links)[maxLinks-maxLinks/8:] {
		delete(m.links, hosts)
	}
}

func newestFirst(links map[pair]Link) []pair {
	return slices.SortedFunc(maps.Keys(links), func(a, b pair) int {
		return cmp.Or(links[b].Seen.Compare(links[a].Seen), cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to))
	})
}
