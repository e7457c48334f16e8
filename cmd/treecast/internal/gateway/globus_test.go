//go:build linux

package gateway_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"github.com/treecast/treecast/test/ports"
)

// program skips the test where it is not installed.
func (s *site) program(name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	s.Skip(name + " is not installed")
	return ""
}

func (s *site) command(name string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.Context(), 2*patient)
	s.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, s.program(name), args...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + s.dir, "GLOBUS_USAGE_OPTOUT=1", "GLOBUS_HOSTNAME=localhost", "X509_CERT_DIR=" + s.ca.Dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd
}

// daemon starts a command that listens at the address.
func (s *site) daemon(cmd *exec.Cmd, address string) {
	s.must(cmd.Start())
	s.Cleanup(func() { _ = cmd.Wait() })
	s.until(cmd.Path+" to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// urlCopy is globus-url-copy, which shows its dialogue.
func (s *site) urlCopy(args ...string) *exec.Cmd {
	cmd := s.command("globus-url-copy", append([]string{"-dbg"}, args...)...)
	cmd.Env = slices.Concat(cmd.Env, s.environment, []string{"X509_USER_PROXY=" + s.proxy})
	return cmd
}

// copy takes options that are separated by spaces.
func (s *site) copy(options string, urls ...string) string {
	s.Helper()
	out, err := s.urlCopy(slices.Concat(strings.Fields(options), urls)...).CombinedOutput()
	if err != nil {
		s.Fatalf("globus-url-copy %s %s: %v\n%s", options, urls, err, out)
	}
	return string(out)
}

func (s *site) failToCopy(options string, urls ...string) string {
	s.Helper()
	out, err := s.urlCopy(slices.Concat(strings.Fields(options), urls)...).CombinedOutput()
	if err == nil {
		s.Fatalf("globus-url-copy %s %s succeeded:\n%s", options, urls, out)
	}
	return string(out)
}

func gsiftp(address string) string {
	return "gsiftp://" + strings.Replace(address, "127.0.0.1", "localhost", 1)
}

// globusServer starts the real one, and returns a folder that it can use, with its URL.
func (s *site) globusServer() (dir, url string) {
	// Started by root it becomes nobody, who must reach these files.
	user := "nobody"
	if os.Geteuid() != 0 {
		user = os.Getenv("USER")
	}
	dir = s.TempDir()
	for _, path := range []string{dir + "/..", s.ca.Dir, dir, s.ca.Stem + ".0", s.ca.Stem + ".signing_policy"} {
		s.must(os.Chmod(path, 0o777))
	}
	s.write(s.path("globus-mapfile"), fmt.Appendf(nil, "%q %s\n", alice, user))
	port := fmt.Sprint(ports.Reserve(s))
	address := "127.0.0.1:" + port
	cmd := s.command("globus-gridftp-server", "-p", port, "-control-interface", "127.0.0.1", "-data-interface", "127.0.0.1", "-disable-usage-stats")
	host := s.hostCredential()
	cmd.Env = append(cmd.Env, "X509_USER_CERT="+host, "X509_USER_KEY="+host, "GRIDMAP="+s.path("globus-mapfile"))
	s.daemon(cmd, address)
	return dir, gsiftp(address) + dir
}

// tree makes a folder to copy, and returns it with a slash.
func (s *site) tree() string {
	s.write(s.path("src/big"), random(2<<20+13))
	s.write(s.path("src/sub/a b;é"), []byte("small"))
	s.write(s.path("src/sub/empty"), nil)
	s.must(os.Mkdir(s.path("src/hollow"), 0o755))
	return s.path("src") + "/"
}
