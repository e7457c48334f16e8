package dataset

import (
	"errors"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
)

func FuzzChmod(f *testing.F) {
	for _, seed := range []string{"D755,F644", "go-w,a+rX", "u=rw,g=,o-rwx+t", "=w", "Dg+s", "7777", "8", "u", ","} {
		f.Add(seed, uint16(0o644))
	}
	f.Fuzz(func(t *testing.T, text string, mode uint16) {
		changes, err := ParseChmod(text)
		if err != nil {
			if !errors.Is(err, wire.Usage) {
				t.Errorf("refused with %v", err)
			}
			return
		}
		mode &= 0o7777
		asFile, asFolder := changes.Apply(mode, false), changes.Apply(mode, true)
		if asFile|asFolder > 0o7777 {
			t.Errorf("%o and %o are not both modes", asFile, asFolder)
		}
		if !strings.ContainsAny(text, "DFX") && asFile != asFolder {
			t.Errorf("a file gets %o and a folder %o", asFile, asFolder)
		}
		// Otherwise a second send would change what the first one left.
		if again := changes.Apply(asFolder, true); again != asFolder {
			t.Errorf("%o becomes %o, and then %o", mode, asFolder, again)
		}
	})
}
