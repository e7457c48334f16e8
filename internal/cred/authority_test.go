package cred

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestInitKeepsPartOfAnAuthority(t *testing.T) {
	for _, name := range []string{keyFile, certFile, issuedFile, revokedFile} {
		dir := t.TempDir()
		succeed(t, os.WriteFile(filepath.Join(dir, name), []byte("old"), 0o600))
		wantError(t, errorOf(Init(dir)), fs.ErrExist, name)
		if string(must(os.ReadFile(filepath.Join(dir, name)))) != "old" || len(must(os.ReadDir(dir))) != 1 {
			t.Errorf("a folder with only %s was changed", name)
		}
	}
}

func TestInitRaceHasOneWinner(t *testing.T) {
	dir := t.TempDir()
	winners := make(chan *Authority, 8)
	var racers sync.WaitGroup
	for range cap(winners) {
		racers.Go(func() {
			if a, err := Init(dir); err == nil {
				winners <- a
			} else {
				wantError(t, err, fs.ErrExist, "never overwritten")
			}
		})
	}
	racers.Wait()
	if len(winners) != 1 || !(<-winners).cert.Equal(must(OpenAuthority(dir)).cert) {
		t.Error("the folder does not hold the one winner's authority")
	}
	folder, key := must(os.Stat(dir)).Mode().Perm(), must(os.Stat(filepath.Join(dir, keyFile))).Mode()
	if folder != 0o700 || key != 0o600 {
		t.Errorf("the folder has mode %v and the key %v", folder, key)
	}
}

func TestDamagedAuthority(t *testing.T) {
	wantError(t, errorOf(OpenAuthority(t.TempDir())), fs.ErrNotExist, "treecast init")
	other := must(Init(t.TempDir()))
	for _, tc := range []struct {
		name string
		data []byte
		want string
	}{
		{keyFile, must(os.ReadFile(other.file(keyFile))), "not one authority's"},
		{certFile, nil, certFile},
		{issuedFile, []byte("{"), "backup"},
		{issuedFile, []byte(`{"version":2,"issued":{}}`), "newer treecast"},
		{revokedFile, must(os.ReadFile(other.file(revokedFile))), "not signed"},
	} {
		a := must(Init(t.TempDir()))
		succeed(t, os.WriteFile(a.file(tc.name), tc.data, 0o600))
		a, err := OpenAuthority(a.dir)
		if err == nil {
			_, err = a.Issue(Node, "n", oneDay)
		}
		wantError(t, err, nil, tc.want)
	}
	succeed(t, os.Chmod(other.file(keyFile), 0o644))
	wantError(t, errorOf(OpenAuthority(other.dir)), nil, "chmod 600")
}

func TestIssueChecksItsArguments(t *testing.T) {
	a := must(NewAuthority())
	for _, name := range []string{"", "a b", "a/b", "gpu[1-4]", "a\n", "-x", "节点", strings.Repeat("a", 254)} {
		wantError(t, errorOf(a.Issue(Node, name, oneDay)), nil, "name")
	}
	wantError(t, errorOf(a.Issue(Client, "ops*", oneDay)), nil, "pattern")
	wantError(t, errorOf(a.Issue("admin", "ops", oneDay)), nil, "unknown role")
	wantError(t, errorOf(a.Issue(Node, "n", 0)), nil, "zero")
	if id := issued(a, Node, "gpu*", 50*DefaultValidity).Identity(); !id.IsPattern() || !id.NotAfter.Equal(a.cert.NotAfter) {
		t.Errorf("got %+v, want a pattern that ends with the authority on %v", id, a.cert.NotAfter)
	}
}

func TestRevoke(t *testing.T) {
	a := must(Init(t.TempDir()))
	node, lost := issued(a, Node, "gpu*", oneDay), make([]*Credential, 6)
	var issuers sync.WaitGroup
	for i := range lost {
		issuers.Go(func() { lost[i] = issued(must(OpenAuthority(a.dir)), Client, "laptop", oneDay) })
	}
	issuers.Wait()
	revoke := func(what string, want int) *Credential {
		count, path, err := a.Revoke(what)
		if err != nil || count != want {
			t.Fatalf("revoking %q: got %d, %v; want %d", what, count, err, want)
		}
		return must(node.WithRevocations(path))
	}
	now := time.Now()

	informed := revoke("00:"+strings.ToUpper(lost[0].Identity().Serial), 1)
	wantError(t, errorOf(informed.Verify(lost[0].chain, now)), nil, `"laptop" (serial `)
	succeed(t, errorOf(informed.Verify(lost[1].chain, now)))
	succeed(t, errorOf(node.Verify(lost[0].chain, now)))

	revoke("LAPTOP", len(lost)-1)
	informed = revoke("laptop", 0)
	renewed := issued(a, Client, "laptop", oneDay)
	succeed(t, errorOf(informed.Verify(renewed.chain, now)))
	for _, c := range lost {
		wantError(t, errorOf(renewed.Verify(c.chain, now)), nil, "revoked")
		wantError(t, must(c.WithRevocations(a.file(revokedFile))).Check(now), nil, "revoked")
	}

	for name, want := range map[string]string{"nobody": issuedFile, "": issuedFile, "gpu01": `"gpu*" covers it`} {
		_, _, err := a.Revoke(name)
		wantError(t, err, nil, want)
	}
}

func TestBadRevocationLists(t *testing.T) {
	a, other := must(Init(t.TempDir())), must(Init(t.TempDir()))
	node := issued(a, Node, "n", oneDay)
	good := must(os.ReadFile(a.file(revokedFile)))
	for path, want := range map[string]string{
		other.file(revokedFile):                 "not signed",
		a.file(certFile):                        "holds no X.509 CRL",
		a.file("absent"):                        "no such file",
		tempFile(t, nil):                        "holds no X.509 CRL",
		tempFile(t, []byte("words")):            "neither PEM nor DER",
		tempFile(t, append(good, good[:90]...)): "cut short",
	} {
		wantError(t, errorOf(node.WithRevocations(path)), nil, want)
	}
}
