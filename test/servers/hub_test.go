package servers

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"flag"
	"fmt"
	"os/exec"
	"testing"
)

var hubClient = flag.String("hub-client", "", "a folder in which \"npm install @huggingface/hub\" has been run")

//go:embed testdata/read_hub.mjs
var readHub string

// The hub's own client is the only witness that this server answers as the hub does.
func TestTheHubsOwnClientReadsThisHub(t *testing.T) {
	if *hubClient == "" {
		t.Skip("it needs -hub-client")
	}
	all := Start()
	defer all.Close()
	site, large := all.NewSite(), bytes.Repeat([]byte("weights "), lfsSize)
	sha := site.Commit("refs/pr/1", map[string][]byte{"a b#.json": []byte("{}"), "d/e/large": large, "d/small": []byte("x")})
	want := fmt.Sprintf("%s\nfile a b#.json 2 %x\ndirectory d\ndirectory d/e\nfile d/e/large %d %x as listed\nfile d/small 1 %x\nmissing: null\n",
		sha, sha256.Sum256([]byte("{}")), len(large), sha256.Sum256(large), sha256.Sum256([]byte("x")))
	for _, kind := range []string{"model", "dataset"} {
		node := exec.CommandContext(t.Context(), "node", "--input-type=module", "--eval", readHub, kind, site.Name+"/repo", "refs/pr/1")
		node.Dir = *hubClient
		if got, err := node.CombinedOutput(); err != nil || string(got) != want {
			t.Errorf("as a %s: %v\n%s\nwant\n%s", kind, err, got, want)
		}
	}
}
