package sshboot

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
)

// askTime bounds a call of ssh that logs in nowhere.
const askTime = 5 * time.Second

// command is ssh and the user's options for it.
type command []string

// parseCommand splits a line as a shell would. It expands nothing but "~/".
func parseCommand(line string) (command, error) {
	var (
		words  command
		word   []byte
		inWord bool
		quote  byte
	)
	for i := 0; i < len(line); i++ {
		switch c, rest := line[i], line[i+1:]; {
		case quote != 0 && c == quote:
			quote = 0
		case c == '\\' && quote != '\'' && rest != "" && (quote == 0 || strings.ContainsAny(rest[:1], "\"\\$`")):
			i++
			word, inWord = append(word, line[i]), true
		case quote != 0:
			word = append(word, c)
		case c == '\'' || c == '"':
			quote, inWord = c, true
		case c == ' ' || c == '\t' || c == '\n':
			if inWord {
				words, word, inWord = append(words, string(word)), nil, false
			}
		case c == '~' && !inWord && strings.HasPrefix(rest, "/"):
			home, err := os.UserHomeDir()
			if err != nil {
				return nil, err
			}
			word, inWord = []byte(home), true
		default:
			word, inWord = append(word, c), true
		}
	}
	if inWord {
		words = append(words, string(word))
	}
	switch {
	case quote != 0:
		return nil, fmt.Errorf("it lacks a closing %c", quote)
	case len(words) == 0:
		return nil, errors.New("it names no program")
	}
	return words, nil
}

// to returns the arguments that address the host, with options before them.
func (c command) to(host place.Host, options ...string) []string {
	options = slices.Clip(options)
	if host.User != "" {
		options = append(options, "-l", host.User)
	}
	if host.Port != 0 {
		options = append(options, "-p", strconv.Itoa(host.Port))
	}
	return append(c.with(options...), "--", host.Name)
}

// through returns the command for hosts behind a head whose connection is
// shared at that socket, or at the user's own if it is empty. Unlike -J, it
// keeps the user's options for the head, and does not log in there again.
func (c command) through(head place.Host, socket string) command {
	var options []string
	if socket != "" {
		// Were the socket gone, ssh would try the head's name from here.
		options = []string{"-S", escapeTokens(socket), "-o", "ControlMaster=no", "-o", "ProxyCommand=false"}
	}
	const target = "[%h]:%p"
	proxy := c.to(head, append(options, "-W", target)...)
	for i, word := range proxy {
		if word != target {
			word = escapeTokens(word)
		}
		proxy[i] = safetext.ShellQuote(word)
	}
	return c.with("-o", "ProxyCommand="+strings.Join(proxy, " "), "-o", "ProxyUseFdpass=no")
}

func escapeTokens(s string) string { return strings.ReplaceAll(s, "%", "%%") }

// settings is what ssh's configuration says of a host.
type settings struct {
	hostname, port    string
	proxy             string // a jump host or a command
	hasConnectTimeout bool
}

// server names the sshd that a log-in meets first.
func (s settings) server() string {
	if s.proxy != "" {
		return s.proxy
	}
	return net.JoinHostPort(s.hostname, s.port)
}

// settings does without what ssh will not tell: the log-in then says why.
func (c command) settings(ctx context.Context, host place.Host) settings {
	s := settings{hostname: host.Name}
	out, _ := ask(ctx, c.to(host, "-G"))
	for line := range strings.Lines(out) {
		switch key, value, _ := strings.Cut(strings.TrimSpace(line), " "); {
		case value == "none":
		case key == "hostname":
			s.hostname = value
		case key == "port":
			s.port = value
		case key == "proxyjump", key == "proxycommand":
			s.proxy = value
		case key == "connecttimeout":
			s.hasConnectTimeout = true
		}
	}
	return s
}

// isShared reports whether the user has a connection to the host open for reuse.
func (c command) isShared(ctx context.Context, host place.Host) bool {
	_, err := ask(ctx, c.to(host, "-O", "check"))
	return err == nil
}

func ask(ctx context.Context, argv []string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	var out strings.Builder
	cmd.Stdout, cmd.WaitDelay = &out, pipeDelay
	// A wrapper may prompt even for this.
	standIn, err := openStandIn()
	if err != nil {
		return "", err
	}
	defer standIn.close()
	if err := standIn.start(cmd); err != nil {
		return "", err
	}
	err = cmd.Wait()
	return out.String(), err
}
