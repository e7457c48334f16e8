//go:build linux

package gateway_test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/cli"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway"
	"github.com/treecast/treecast/test/gridca"
	"github.com/treecast/treecast/test/ports"
)

const (
	alice   = "/O=Grid/CN=alice"
	patient = time.Minute
)

// With "gateway" for its first argument, the test program is treecast.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "gateway" {
		os.Exit(cli.Execute(cli.NewRootCommand("test"), os.Args[1:]))
	}
	goleak.VerifyTestMain(m)
}

// site is nodes on 127.0.0.1, 127.0.0.2 and so on, all at one port. Alice may do
// anything there, and bob only read.
type site struct {
	*testing.T
	dir   string
	port  int
	roots []string
	log   lockedBuffer // the nodes'
	ca    *gridca.Authority
	// What globus-url-copy gets. The proxy is alice's at first.
	proxy       string
	environment []string
}

func newSite(t *testing.T, nodes int) *site {
	t.Parallel()
	s := &site{T: t, dir: t.TempDir(), port: ports.Reserve(t), ca: gridca.New(t, "ca")}
	s.proxy = s.ca.Issue(alice).Proxy().File()
	authority, err := treecast.NewAuthority()
	s.must(err)
	for _, name := range []string{"alice", "bob"} {
		credential, err := authority.Issue(treecast.ClientRole, name, 0)
		s.must(err)
		s.write(s.path(name+".pem"), credential)
	}
	s.write(s.path("grid-mapfile"), []byte(`"/O=Grid/CN=alice" alice,bob`+"\n"+`"/O=Grid/CN=bob" bob`))
	for i := range nodes {
		name := fmt.Sprint("n", i+1)
		root, config := s.path(name), s.path(name+".toml")
		s.must(os.Mkdir(root, 0o755))
		s.write(config, fmt.Appendf(nil, "[[access]]\nclients = ['alice']\nread = [%[1]q]\nwrite = [%[1]q]\nforward = true\n[[access]]\nclients = ['bob']\nread = [%[1]q]\n", root))
		credential, err := authority.Issue(treecast.NodeRole, name, 0)
		s.must(err)
		relay, err := treecast.NewRelay(treecast.RelayConfig{ConfigFile: config, Credential: credential, Roots: []string{root},
			Listen: fmt.Sprintf("127.0.0.%d:%d", i+1, s.port), StateDir: s.path(name + ".state"), Log: &s.log})
		s.must(err)
		s.roots = append(s.roots, root)
		s.background(relay.Serve)
	}
	return s
}

func (s *site) background(serve func(context.Context) error) {
	ended := make(chan error)
	go func() { ended <- serve(s.Context()) }()
	s.Cleanup(func() { s.must(<-ended) })
}

// gateway starts one in front of a node, for gsiftp and anonymous users, and returns its address.
func (s *site) gateway(node int, changes ...func(*gateway.Config)) string {
	host := s.hostCredential()
	config := gateway.Config{
		Client: treecast.ClientConfig{Identity: s.path("alice.pem"), ConfigFiles: []string{}, StateDir: s.path(fmt.Sprint("gateway", node))},
		Node:   fmt.Sprintf("127.0.0.%d:%d", node+1, s.port), NodePort: s.port, Anonymous: true,
		GSI: gateway.GSIFiles{Gridmap: s.path("grid-mapfile"), HostCert: host, HostKey: host, TrustedCerts: s.ca.Dir},
	}
	for _, change := range changes {
		change(&config)
	}
	g, err := gateway.New(config)
	s.must(err)
	listener := s.listen("127.0.0.1")
	s.background(func(ctx context.Context) error { return g.Serve(ctx, listener) })
	return listener.Addr().String()
}

func (s *site) hostCredential() string { return s.ca.Issue("/O=Grid/CN=localhost").File() }

func (s *site) listen(host string) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(host)})
	s.must(err)
	s.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (s *site) must(err error) {
	if s.Helper(); err != nil {
		s.Fatal(err)
	}
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(path string, data []byte) {
	s.must(os.MkdirAll(filepath.Dir(path), 0o755))
	s.must(os.WriteFile(path, data, 0o600))
}

func random(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8)}).Read(data)
	return data
}

func (s *site) holds(path string, want []byte) {
	s.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		s.Errorf("%s holds %d bytes, %.30q (%v); want %d, %.30q", path, len(got), got, err, len(want), want)
	}
}

func (s *site) lacks(path string) {
	s.Helper()
	if _, err := os.Lstat(path); err == nil {
		s.Errorf("%s exists", path)
	}
}

func (s *site) contains(text string, wanted ...string) {
	s.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			s.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

// sameTree checks that all of want is in got.
func (s *site) sameTree(got, want string) {
	s.Helper()
	s.must(fs.WalkDir(os.DirFS(want), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			_, absent := os.ReadDir(filepath.Join(got, name))
			return cmp.Or(err, absent)
		}
		data, err := os.ReadFile(filepath.Join(want, name))
		s.holds(filepath.Join(got, name), data)
		return err
	}))
}

// until polls for what sends no event.
func (s *site) until(what string, happened func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patient); !happened(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatal("still waiting for " + what)
		}
	}
}

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
