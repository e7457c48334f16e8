package hub

import (
	"encoding/json"
	"strings"
	"testing"
)

func FuzzEveryListedFileHasAChecksum(f *testing.F) {
	f.Add(`{"type":"file","path":"a","size":3,"oid":"` + strings.Repeat("ab", 20) + `"}`)
	f.Add(`{"type":"file","path":"a","size":130,"lfs":{"oid":"` + strings.Repeat("ab", 32) + `","size":9}}`)
	f.Add(`{"type":"file","path":"a","lfs":{"oid":"****"}}`)
	f.Add(`{"type":"directory","path":"d"}`)
	f.Fuzz(func(t *testing.T, text string) {
		var listed treeEntry
		if json.Unmarshal([]byte(text), &listed) != nil {
			return
		}
		o, err := listed.object()
		if err != nil || strings.HasSuffix(o.Key, "/") {
			return
		}
		if c := o.Checksum; c == nil || c.Size != o.Size || len(c.Sum) != c.New().Size() {
			t.Errorf("%+v cannot be checked", o)
		}
	})
}
