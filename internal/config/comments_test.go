package config

import (
	"strings"
	"testing"
)

func TestOnlyCommentsMayHoldALegacyCodePage(t *testing.T) {
	node, err := LoadNode(save(t, "# r\xe9seau \"\nname = 'a' # caf\xe9\nroots = [\"/x#y\", # \xff\n]\n"))
	if err != nil || node.Name != "a" || node.Roots[0] != "/x#y" {
		t.Errorf("got %+v, %v", node, err)
	}
	for _, value := range []string{"\"/x #\xe9\"", "'/x #\xe9'", "\"/x\\\" #\xe9\"", "'''\n#\xe9'''"} {
		if _, err := LoadNode(save(t, "roots = "+value)); err == nil || !strings.Contains(err.Error(), "byte 0xE9") {
			t.Errorf("%q: got %v", value, err)
		}
	}
}
