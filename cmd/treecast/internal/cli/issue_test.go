package cli

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/treecast/treecast/internal/cred"
)

func TestIssueBlamesOnlyAWrongCommandLine(t *testing.T) {
	dir := t.TempDir()
	if _, err := cred.Init(dir); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "issued.json"), []byte("{"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]int{"gpu01": exitFailed, "two words": exitUsage} {
		cmd := newIssueCommand()
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		cmd.SetArgs([]string{"--authority", dir, "--role", "node", "--out", filepath.Join(dir, "out.pem"), name})
		if err := cmd.Execute(); exitCode(err) != want {
			t.Errorf("%s: exit %d for %v, want %d", name, exitCode(err), err, want)
		}
	}
}
