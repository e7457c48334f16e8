//go:build linux

package sshboot_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/ports"
)

const sshd = "/usr/sbin/sshd"

var programDir string

func TestMain(m *testing.M) {
	var err error
	if programDir, err = os.MkdirTemp("", "treecast-test-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(programDir)
	m.Run()
}

var buildProgram = sync.OnceValues(func() ([]byte, error) {
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", programDir, "../../../cmd/treecast")
	return build.CombinedOutput()
})

// site is a real sshd on loopback, to which every host's name leads. Each host
// has a home of its own, and may have a profile that its log-in runs.
type site struct {
	*testing.T
	dir, program string
	command      string // for --ssh-command
	port         int
}

// The host's name arrives in a variable, and each log-in leaves its process ID.
const logInScript = `home=$(dirname "$0")/$SITE_HOST
echo $$ >>"$home.logins"
mkdir -p "$home" && cd "$home" || exit 1
export HOME="$home" PATH="$home/bin:/usr/bin:/bin:/usr/sbin:/sbin"
shell=sh
[ -f "$home.profile" ] && . "$home.profile"
exec $shell -c "$SSH_ORIGINAL_COMMAND"
`

// With another HOME, the log-in's shell reads none of the real user's start-up files.
const serverConfig = `ListenAddress 127.0.0.1:%[2]d
HostKey "%[1]s/key"
AuthorizedKeysFile "%[1]s/key.pub"
ForceCommand exec sh "%[1]s/login"
AcceptEnv SITE_HOST
SetEnv "HOME=%[1]s"
PermitUserRC no
AuthenticationMethods publickey
StrictModes no
UsePAM no
PidFile none
`

const clientConfig = `Host *
HostName 127.0.0.1
Port %[2]d
IdentityFile "%[1]s/key"
IdentitiesOnly yes
IdentityAgent none
UserKnownHostsFile "%[1]s/known_hosts"
BatchMode yes
KexAlgorithms curve25519-sha256
RequestTTY force
`

func newSite(t *testing.T, hosts ...string) *site {
	if _, err := os.Stat(sshd); err != nil {
		t.Skip("sshd is not installed")
	}
	if out, err := buildProgram(); err != nil {
		t.Fatalf("building treecast: %v\n%s", err, out)
	}
	s := &site{T: t, dir: t.TempDir(), program: filepath.Join(programDir, "treecast")}
	if os.Geteuid() == 0 {
		s.must(os.MkdirAll("/run/sshd", 0o755)) // only root's sshd wants it
	}
	s.must(exec.Command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", s.path("key")).Run())
	s.port = ports.Reserve(t)
	s.write("known_hosts", "* "+s.read("key.pub"))
	s.write("login", logInScript)
	s.write("sshd_config", fmt.Sprintf(serverConfig, s.dir, s.port))
	s.write(configName, fmt.Sprintf(clientConfig, s.dir, s.port))
	for _, host := range hosts {
		s.configure(host, "SetEnv SITE_HOST="+host)
	}
	s.command = `ssh -F "` + s.path(configName) + `"`

	server := exec.CommandContext(t.Context(), sshd, "-D", "-f", s.path("sshd_config"), "-E", s.path("sshd.log"))
	s.must(server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	s.await("sshd to listen", func() bool { return strings.Contains(s.read("sshd.log"), "Server listening") })
	return s
}

// newEquippedSite has the program on every host, which spares the time of the uploads.
func newEquippedSite(t *testing.T, hosts ...string) *site {
	s := newSite(t, hosts...)
	for _, host := range hosts {
		s.install(host)
	}
	return s
}

func (s *site) install(host string) {
	s.must(os.MkdirAll(s.path(host+"/bin"), 0o755))
	s.must(os.Symlink(s.program, s.path(host+"/bin/treecast")))
}

// configName must survive ssh's and a shell's reading on the way through a head.
const configName = "it's 100% config"

// configure gives a host an option of ssh, ahead of those it has.
func (s *site) configure(host, option string) {
	s.write(configName, "Host "+host+"\n"+option+"\n"+s.read(configName))
}

// hideBehindJump leaves ssh as the only way to the host.
func (s *site) hideBehindJump(host string) {
	s.write("jump_config", s.read(configName))
	s.configure(host, "ProxyCommand ssh -F "+s.path("jump_config")+" -W %h:%p jump")
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) read(name string) string {
	data, _ := os.ReadFile(s.path(name))
	return string(data)
}

func (s *site) write(name, text string) {
	s.Helper()
	s.must(os.MkdirAll(filepath.Dir(s.path(name)), 0o755))
	s.must(os.WriteFile(s.path(name), []byte(text), 0o700))
}

// dataset writes a file that is larger than a stream's window.
func (s *site) dataset(name string) string {
	data := make([]byte, 6<<20)
	_, _ = rand.Read(data)
	s.write(name, string(data))
	return s.path(name)
}

func (s *site) wantCopies(original string, copies ...string) {
	s.Helper()
	want, err := os.ReadFile(original)
	s.must(err)
	for _, name := range copies {
		if got := s.read(name); !bytes.Equal([]byte(got), want) {
			s.Errorf("%s, of %d bytes, is no copy of %s", name, len(got), original)
		}
	}
}

// await is for what other processes do without telling.
func (s *site) await(what string, done func() bool) {
	s.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting for %s; sshd says:\n%s", what, s.read("sshd.log"))
		}
	}
}

func (s *site) logIns() int { return strings.Count(s.read("sshd.log"), "Accepted publickey") }

func (s *site) client() (context.Context, *treecast.Client) {
	client, err := treecast.NewClient(treecast.ClientConfig{ConfigFiles: []string{}, StateDir: s.path("state")})
	s.must(err)
	ctx, cancel := context.WithTimeout(s.Context(), 2*time.Minute)
	s.Cleanup(cancel)
	return ctx, client
}

func (s *site) options() treecast.Options {
	return treecast.Options{SSH: &treecast.SSH{Command: s.command, Binaries: []string{s.program}}}
}

func (s *site) trySend(from treecast.Source, to ...string) (*treecast.Report, error) {
	ctx, client := s.client()
	return client.Send(ctx, from, to, s.options())
}

func (s *site) send(from treecast.Source, to ...string) *treecast.Report {
	s.Helper()
	report, err := s.trySend(from, to...)
	s.must(err)
	return report
}
