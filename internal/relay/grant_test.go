package relay

import (
	"errors"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport/wire"
)

func load[T any](t *testing.T, path string, parse func([]byte) (T, error)) T {
	t.Helper()
	data, readErr := os.ReadFile(path)
	value, err := parse(data)
	if err := errors.Join(readErr, err); err != nil {
		t.Fatal(err)
	}
	return value
}

// A detached job outlives an upgrade, with the right that the first release's client signed.
func TestReleasedGrantIsStillAccepted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		notAfter := time.Date(2027, 1, 6, 0, 0, 0, 0, time.UTC)
		time.Sleep(time.Until(notAfter) - time.Second) // sets the fake clock
		p := &policy{credential: load(t, "../cred/testdata/v1/node.pem", cred.Parse)}
		signed, holder := *load(t, "testdata/v1/grant.cbor", wire.Unmarshal[cred.Signed]), p.credential.Identity().Holder()

		client, got, err := p.checkGrant(signed, holder)
		if err != nil {
			t.Fatal(err)
		}
		got.NotAfter = got.NotAfter.UTC()
		want := &wire.Grant{Holder: holder, NotAfter: notAfter, Writes: []wire.GrantedWrite{{Node: "gpu02", Path: "models/"}},
			Hops: []string{"head"}, Delete: true, Name: "model"}
		if client != "ops" || !reflect.DeepEqual(got, want) {
			t.Errorf("%s granted %+v, want %+v from ops", client, got, want)
		}

		time.Sleep(2 * time.Second)
		if _, _, err := p.checkGrant(signed, holder); err == nil || !strings.Contains(err.Error(), "permission expired") {
			t.Errorf("after its end: %v", err)
		}
	})
}
