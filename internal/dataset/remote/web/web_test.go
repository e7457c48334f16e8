package web

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
)

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"host/a%20b", "[::1]:80/d/f#part", "host/d/", "host/%2e%2e", "host/a%2Fb", "host/%00", "a b/f"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, address string) {
		const secret = "made-up-secret"
		if strings.Contains(address, secret) {
			return
		}
		_, name, err := parse("https://user:" + secret + "@" + address + "?signature=" + secret)
		if err != nil && (!errors.Is(err, wire.Usage) || strings.Contains(err.Error(), secret)) {
			t.Errorf("refused with %v", err)
		}
		if err == nil && (!filepath.IsLocal(name) || name == "." || strings.ContainsAny(name, "/\x00")) {
			t.Errorf("%q is no file's name", name)
		}
	})
}
