package cred

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fxamacker/cbor/v2"
)

// fixtures holds files as the first release wrote them. Never regenerate them.
const fixtures = "testdata/v1"

// privateFixtures copies the fixtures with the modes that git does not keep.
func privateFixtures(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	succeed(t, os.CopyFS(dir, os.DirFS(fixtures)))
	succeed(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return os.Chmod(path, 0o600)
	}))
	return dir
}

func TestFirstReleaseStillLoads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2026, 12, 30, 0, 0, 0, 0, time.UTC))) // sets the fake clock
		now, dir := time.Now(), privateFixtures(t)
		load := func(name string) *Credential { return must(Load(filepath.Join(dir, name))) }
		node, client, lost := load("node.pem"), load("client.pem"), load("lost.pem")
		if id := must(client.Verify(node.chain, now)); id.Role != Node || !id.Covers("gpu01") {
			t.Errorf("the node is %+v", id)
		}

		var s Signed
		succeed(t, cbor.Unmarshal(must(os.ReadFile(filepath.Join(dir, "signed.cbor"))), &s))
		if id := must(node.VerifySigned("fixture", s, now)); id != client.Identity() || string(s.Payload) != "payload" {
			t.Errorf("%+v signed %q", id, s.Payload)
		}

		a := must(OpenAuthority(filepath.Join(dir, "authority")))
		for _, informed := range []*Credential{client, must(node.WithRevocations(a.file(revokedFile)))} {
			wantError(t, errorOf(informed.Verify(lost.chain, now)), nil, `"lost" (serial `)
		}
		succeed(t, errorOf(node.Verify(issued(a, Client, "new", oneDay).chain, now)))
		if count, _, err := a.Revoke("ops"); count != 1 || err != nil {
			t.Errorf("revoked %d: %v", count, err)
		}
	})
}
