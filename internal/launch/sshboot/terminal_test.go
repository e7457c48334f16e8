//go:build linux

package sshboot_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/test/ports"
)

const passphrase = "open-sesame"

// console is treecast on a pseudo-terminal, whose screen is the file "screen".
type console struct {
	*site
	client        *exec.Cmd
	keyboard, tty *os.File
	seen          int // how much of the screen has been expected
}

// askFor gives the hosts a key with a passphrase, and no known host key.
func (s *site) askFor(hosts string) {
	s.write("locked", s.read("key"))
	s.must(exec.Command("ssh-keygen", "-q", "-p", "-a", "1", "-N", passphrase, "-f", s.path("locked")).Run())
	plain := fmt.Sprintf("IdentityFile %q\n", s.path("key"))
	s.write(configName, strings.Replace(s.read(configName), plain, "", 1)+"Host * !"+strings.ReplaceAll(hosts, " ", " !")+"\n"+plain)
	s.configure(hosts, fmt.Sprintf("BatchMode no\nIdentityFile %q\nUserKnownHostsFile %q", s.path("locked"), s.path("%n.known")))
}

func (s *site) sendOnTerminal(to ...string) *console {
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	s.must(err)
	s.must(unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(keyboard.Fd()), unix.TIOCGPTN)
	s.must(err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	s.must(err)
	screen, err := os.Create(s.path("screen"))
	s.must(err)
	copied := make(chan struct{})
	go func() {
		defer close(copied)
		_, _ = io.Copy(screen, keyboard)
	}()
	s.write("data", "small")
	// The shell outlives treecast, as a user's does, so that nothing is hung up on.
	const shell = `trap : INT; "$@"; echo "status $?"; exec sleep 600`
	client := exec.CommandContext(s.Context(), "sh", append([]string{"-c", shell, "sh", s.program, "send", "--ssh-command", s.command, s.path("data")}, to...)...)
	client.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + s.path("client")}
	client.Stdin, client.Stdout, client.Stderr = tty, tty, tty
	client.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	s.must(client.Start())
	s.Cleanup(func() {
		_, _ = client.Wait(), tty.Close()
		<-copied
		_, _ = keyboard.Close(), screen.Close()
		if s.Failed() {
			s.Logf("the screen:\n%s", s.read("screen"))
		}
	})
	return &console{site: s, client: client, keyboard: keyboard, tty: tty}
}

// expect waits for the screen to go on with a match, and returns its last group.
func (c *console) expect(pattern string) string {
	c.Helper()
	var match []string
	c.await(pattern, func() bool {
		match = regexp.MustCompile(`(?s)^.*?` + pattern).FindStringSubmatch(c.read("screen")[c.seen:])
		return match != nil
	})
	c.seen += len(match[0])
	return match[len(match)-1]
}

func (c *console) answer(prompt, keys string) {
	c.Helper()
	c.expect(prompt)
	_, err := c.keyboard.WriteString(keys)
	c.must(err)
}

func (c *console) wantEchoAndNoSecret() {
	c.Helper()
	modes, err := unix.IoctlGetTermios(int(c.tty.Fd()), unix.TCGETS)
	if c.must(err); modes.Lflag&unix.ECHO == 0 {
		c.Error("echo is off")
	}
	if strings.Contains(c.read("screen"), passphrase) {
		c.Error("the passphrase was echoed")
	}
}

func TestPromptsTakeTurns(t *testing.T) {
	s := newEquippedSite(t, "a", "head", "w", "jumped", "quiet", "closed")
	s.askFor("a head w gate")
	s.configure("closed", fmt.Sprint("Port ", ports.Reserve(t)))
	s.write("gate_config", s.read(configName))
	s.configure("jumped", "ProxyCommand ssh -F "+s.path("gate_config")+" -W %h:%p gate")
	c := s.sendOnTerminal("a,jumped,quiet,closed:", "head+w:")
	s.await("a log-in that needs no turn", func() bool { return s.read("quiet.logins") != "" })
	var turns []string
	for range 4 {
		turns = append(turns, c.expect(`Logging in to (\S+)\r\n`))
		c.answer(`continue connecting [^?]*\? $`, "yes\n")
		c.answer(`Enter passphrase [^:]*: $`, passphrase+"\n")
	}
	c.expect(`Connection refused.*status \d`)
	if slices.Sort(turns); !slices.Equal(turns, []string{"a", "head", "head+w", "jumped"}) || strings.Count(s.read("screen"), "Logging in") != 4 {
		t.Errorf("want a turn for each host that asks and no other; the first were %q", turns)
	}
	s.wantCopies(s.path("data"), "a/data", "w/data", "jumped/data", "quiet/data")
	c.wantEchoAndNoSecret()
}

func TestAnInterruptedPromptFreesTheTerminal(t *testing.T) {
	for _, how := range []string{"Ctrl-C", "SIGTERM"} {
		t.Run(how, func(t *testing.T) {
			s := newEquippedSite(t, "a", "b")
			s.askFor("a b")
			s.write("wrapper", "#!/bin/sh\n\"$@\"\nexit\n")
			s.command = s.path("wrapper") + " " + s.command + " -o StrictHostKeyChecking=accept-new"
			c := s.sendOnTerminal("a,b:")
			c.answer("Enter passphrase", passphrase)
			processes := family(strconv.Itoa(c.client.Process.Pid))[1:]
			if how == "Ctrl-C" {
				c.answer("", "\x03")
			} else {
				pid, _ := strconv.Atoi(processes[0])
				s.must(syscall.Kill(pid, syscall.SIGTERM))
			}
			c.expect("status 130")
			c.wantEchoAndNoSecret()
			for _, pid := range processes {
				s.await("process "+pid+" to end", func() bool { return procFile(pid, "cmdline") == "" })
			}
			c.answer("", "next\n")
			if line, _ := bufio.NewReader(c.tty).ReadString('\n'); line != "next\n" {
				t.Errorf("the next program reads %q", line)
			}
		})
	}
}
