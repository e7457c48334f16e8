package safetext

import (
	"os/exec"
	"testing"
)

var shellTexts = []string{"", "plain/path", "two words", "it's", "$HOME`id`*", "~", "a\\n'\n\x1b7\xff", "[::1]:7", "模型", "模\u202e型"}

func checkInShell(t *testing.T, shell string, quote func(string) string) {
	t.Helper()
	if _, err := exec.LookPath(shell); err != nil {
		t.Skip(err)
	}
	for _, text := range shellTexts {
		cmd := exec.Command(shell, "-c", "printf '<%s>' "+quote(text)+" end")
		cmd.Env = []string{"LC_ALL=C"}
		if echoed, err := cmd.Output(); err != nil || string(echoed) != "<"+text+"><end>" {
			t.Errorf("%q came back as %q, %v", text, echoed, err)
		}
	}
}

func TestShellWord(t *testing.T) {
	for _, text := range shellTexts {
		if word := ShellWord(text); !printable(word) {
			t.Errorf("%q is shown as %q", text, word)
		}
	}
	if got := ShellWord("ops@head+w1:a/b.pem"); got != "ops@head+w1:a/b.pem" {
		t.Errorf("needlessly quoted: %s", got)
	}
	checkInShell(t, "bash", ShellWord)
}

func TestShellQuote(t *testing.T) { checkInShell(t, "sh", ShellQuote) }
