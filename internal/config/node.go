package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config/place"
)

// Node is a node's file, with its defaults filled in and its paths absolute.
// configs/node.toml explains each key.
type Node struct {
	Identity, Revoked, Name    string
	Listen, Advertise, Metrics string
	Roots, ReadOnlyRoots       []string
	StateDir                   string
	Join, Heads                []place.Host
	Labels                     map[string]string
	Fanout                     int // 0 leaves it to the client
	Transport                  string
	AllowNoEncrypt             bool
	KeepSetuid, KeepOwners     bool
	ReadBack                   bool
	StagingExpiry              time.Duration
	Forward                    bool
	ForwardNetworks            []netip.Prefix // empty allows any
	Log                        Log
	Limits                     Limits
	RDMA                       RDMA
	Access                     []Access // empty lets every client do everything
	Names                      []place.Rule
	AfterCommit                []AfterCommit
}

// Log says how a node logs.
type Log struct {
	Format string // one of LogFormats
	Level  string // one of LogLevels
}

// The words that a Log may hold.
var (
	LogFormats = []string{"text", "json"}
	LogLevels  = []string{"debug", "info", "warn", "error"}
)

// Limits bound what a node takes on.
type Limits struct {
	Connections, Transfers int
	StorageDepth           int
	Memory, ManifestSize   int64
	HandshakeTime          time.Duration
}

// DefaultNode is the configuration of a node that has no file.
func DefaultNode() Node {
	doc := &document{}
	doc.top = &table{doc: doc}
	return readNode(doc.top)
}

// LoadNode reads a node's file, which must exist.
func LoadNode(path string) (Node, error) {
	var node Node
	if err := load(path, func(top *table) { node = readNode(top) }); err != nil {
		return Node{}, err
	}
	return node, nil
}

func readNode(t *table) Node {
	node := Node{
		Identity:        t.file("identity"),
		Revoked:         t.file("revoked"),
		Name:            t.checkedText("name", place.CheckName),
		Listen:          cmp.Or(t.checkedText("listen", CheckListenAddress), ":"+strconv.Itoa(place.DefaultPort)),
		Advertise:       t.checkedText("advertise", CheckOneHost),
		Metrics:         t.checkedText("metrics", CheckListenAddress),
		Roots:           list(t, "roots", t.doc.resolveRoot),
		ReadOnlyRoots:   list(t, "read_only_roots", t.doc.resolveRoot),
		StateDir:        t.file("state_dir"),
		Join:            t.hosts("join"),
		Heads:           t.hosts("heads"),
		Fanout:          t.count("fanout"),
		Transport:       cmp.Or(readTransport(t), defaultTransport),
		AllowNoEncrypt:  t.flag("allow_no_encrypt", false),
		KeepSetuid:      t.flag("keep_setuid", false),
		KeepOwners:      t.flag("keep_owners", false),
		ReadBack:        t.flag("read_back", true),
		StagingExpiry:   cmp.Or(t.duration("staging_expiry"), 7*24*time.Hour),
		Forward:         t.flag("forward", true),
		ForwardNetworks: list(t, "forward_networks", parseNetwork),
		// The tables come last, so that they can tell a key of the top that strayed into them.
		Labels:      readLabels(t.section("labels")),
		Log:         readLog(t.section("log")),
		Limits:      readLimits(t.section("limits")),
		RDMA:        readRDMA(t.section("rdma")),
		Access:      readAccess(t.sections("access")),
		Names:       readNames(t.sections("names")),
		AfterCommit: readAfterCommit(t.sections("after_commit")),
	}
	for _, root := range node.ReadOnlyRoots {
		if slices.Contains(node.Roots, root) {
			t.fail("read_only_roots", fmt.Errorf("%q is in roots too; keep it in one of the two", root))
		}
	}
	return node
}

func (d *document) resolveRoot(text string) (string, error) {
	if place.ServerScheme(text) != "" {
		return BucketPrefix(text)
	}
	return d.resolve(text)
}

// BucketPrefix returns an s3:// URL with no slash at its end.
func BucketPrefix(text string) (string, error) {
	at, err := place.ParseBucket(text)
	return strings.TrimSuffix(at.String(), "/"), err
}

// notLabels are settings that would silently do nothing if they strayed under
// [labels]. Never add to the list: a file may have a label of that name already.
var notLabels = []string{
	"advertise", "allow_no_encrypt", "fanout", "forward", "forward_networks", "heads", "identity",
	"join", "keep_owners", "keep_setuid", "listen", "metrics", "name", "read_back", "read_only_roots",
	"revoked", "roots", "staging_expiry", "state_dir", "transport",
}

func readLabels(t *table) map[string]string {
	labels := map[string]string{}
	for _, key := range t.keys() {
		if slices.Contains(notLabels, key) {
			t.fail(key, errBelongsAtTop)
		}
		var value textOrInteger
		decode(t, key, &value, "text in quotes")
		if err := place.CheckLabel(key, string(value)); err != nil {
			t.fail(key, err)
		}
		labels[key] = string(value)
	}
	return labels
}

func readLog(t *table) Log {
	defer t.refuseUnknownKeys()
	return Log{
		Format: cmp.Or(t.choice("format", LogFormats...), "text"),
		Level:  cmp.Or(t.choice("level", LogLevels...), "info"),
	}
}

func readLimits(t *table) Limits {
	defer t.refuseUnknownKeys()
	return Limits{
		Connections:   cmp.Or(t.count("connections"), 16384),
		Transfers:     cmp.Or(t.count("transfers"), 4096),
		Memory:        cmp.Or(t.size("memory"), 1<<30),
		ManifestSize:  cmp.Or(t.size("manifest_size"), 512<<20),
		StorageDepth:  cmp.Or(t.count("storage_depth"), 128),
		HandshakeTime: cmp.Or(t.duration("handshake_time"), 10*time.Second),
	}
}
