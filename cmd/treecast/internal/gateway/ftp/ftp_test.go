package ftp

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func FuzzCommand(f *testing.F) {
	for _, seed := range []string{"stor a b\r\n", "\xff\xf4\xff\xf2ABOR\r\n", "RETR a\r226 forged\r\n", "\n", "REST 0-5,7-9", "REST 99999999999999999999", "PORT 127,0,0,1,4,1", "EPRT |2|::1|1025|"} {
		f.Add([]byte(seed))
	}
	verb := regexp.MustCompile(`^[A-Z]{1,16}$`)
	f.Fuzz(func(t *testing.T, line []byte) {
		command, err := ParseCommand(line)
		if err != nil {
			return
		}
		if again, err := ParseCommand([]byte(command.Verb + " " + command.Argument + "\r\n")); err != nil || again != command || !verb.MatchString(command.Verb) {
			t.Fatalf("%q reads back as %q, %v", command, again, err)
		}
		if set, err := ParseRestart(command.Argument); err == nil && len(set) > 0 {
			if again, _ := ParseRestart(FormatRanges(set)); !set.Valid(MaxOffset) || !slices.Equal(again, set) {
				t.Fatalf("%v reads back as %v", set, again)
			}
		}
		if address, err := ParseAddress(command.Argument); err == nil {
			if again, _ := ParseAddress(FormatAddress(address)); again != address {
				t.Fatalf("%v reads back as %v", address, again)
			}
		}
	})
}

func FuzzNoTextForgesAReply(f *testing.F) {
	f.Add("a\r\n226 Done.", "550 End.")
	f.Add("\n", "x\r226 y")
	f.Fuzz(func(t *testing.T, title, item string) {
		lines := strings.FieldsFunc(strings.Join(Listing(550, title, item).format(), ""), func(r rune) bool { return r == '\r' || r == '\n' })
		if len(lines) != 3 || !strings.HasPrefix(lines[0], "550-") || lines[1][0] != ' ' || lines[2] != "550 End." {
			t.Fatalf("got %q", lines)
		}
	})
}
