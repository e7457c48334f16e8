package tune

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/treecast/treecast/internal/cred/atomicfile"
)

const (
	memoryFile    = "links.json"
	memoryVersion = 1
	maxMemorySize = 16 << 20
)

type storedLinks struct {
	Version int          `json:"version"`
	Links   []storedLink `json:"links"`
}

type storedLink struct {
	From    string        `json:"from"`
	To      string        `json:"to"`
	Streams int           `json:"streams"`
	Rate    float64       `json:"bytes_per_second"`
	RTT     time.Duration `json:"rtt_ns"`
	Seen    time.Time     `json:"seen"`
}

// readLinks returns whatever can be made of the file, which may be nothing.
func readLinks(path string) storedLinks {
	// Opening a pipe would block.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return storedLinks{}
	}
	f, err := os.Open(path)
	if err != nil {
		return storedLinks{}
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxMemorySize))
	if err != nil {
		return storedLinks{}
	}
	// The version is read alone, since a newer format may give the rest any shape.
	var header struct {
		Version int `json:"version"`
	}
	if json.Unmarshal(data, &header) != nil {
		return storedLinks{}
	}
	var stored storedLinks
	if header.Version != memoryVersion || json.Unmarshal(data, &stored) != nil {
		return storedLinks{Version: header.Version}
	}
	return stored
}

// writeLinks does not sync: a hint is not worth making a transfer wait.
func writeLinks(path string, links map[pair]Link) error {
	stored := storedLinks{Version: memoryVersion}
	for _, hosts := range newestFirst(links) {
		l := links[hosts]
		stored.Links = append(stored.Links, storedLink{hosts.from, hosts.to, l.Streams, l.Rate, l.RTT, l.Seen.UTC()})
	}
	data, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.ReplaceUnsynced(path, append(data, '\n'), 0o600)
}
