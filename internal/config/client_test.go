package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/config/place"
)

func TestLoadClientMergesFiles(t *testing.T) {
	t.Setenv("HOME", "/home/u")
	user := save(t, "identity = '~/me.pem'\ncluster = 'a,b:9'\n[[names]]\nhost = 'mine'")
	system := save(t, "identity = 'x'\nrevoked = 'crl'\ncluster = ['c']\ntransport = 'TCP'\nwait = '1m'\n[[names]]\nhost = 'site'")
	want := Client{
		Identity: "/home/u/me.pem", Revoked: filepath.Join(filepath.Dir(system), "crl"),
		Cluster: []place.Host{{Name: "a"}, {Name: "b", Port: 9}}, Transport: "tcp", Wait: time.Minute,
		Names: []place.Rule{{Host: "mine"}, {Host: "site"}},
	}
	if got, err := LoadClient(user+".missing", user+"/under-a-file", user, system); !reflect.DeepEqual(got, want) || err != nil {
		t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
	}
	wrong := save(t, "\nclustr = 'a'")
	if _, err := LoadClient(user, wrong); err == nil || !strings.HasPrefix(err.Error(), wrong+`:2: unknown key "clustr"; did you mean "cluster"?`) {
		t.Errorf("got %v", err)
	}
}

func TestWaitMayBeZero(t *testing.T) {
	for _, c := range []struct {
		user, system string
		want         time.Duration
	}{
		{"", "", 30 * time.Second},
		{"wait = '0s'", "", 0},
		{"", "wait = '0'", 0},
		{"wait = '0s'", "wait = '1m'", 0},
		{"wait = '1m'", "wait = '0s'", time.Minute},
		{"wait = ''", "wait = '1m'", time.Minute},
	} {
		if got, err := LoadClient(save(t, c.user), save(t, c.system)); got.Wait != c.want || err != nil {
			t.Errorf("%q over %q = %v, %v; want %v", c.user, c.system, got.Wait, err, c.want)
		}
	}
}

func TestClientPaths(t *testing.T) {
	t.Setenv("XDG_CONFIG_HOME", "")
	t.Setenv("HOME", "/home/u")
	dir, err := os.UserConfigDir()
	if got := ClientPaths(); err != nil || !slices.Equal(got, []string{dir + "/treecast/client.toml", "/etc/treecast/client.toml"}) {
		t.Errorf("got %v, %v", got, err)
	}
	t.Setenv("HOME", "")
	if got := ClientPaths(); !slices.Equal(got, []string{"/etc/treecast/client.toml"}) {
		t.Errorf("with no home: got %v", got)
	}
}
