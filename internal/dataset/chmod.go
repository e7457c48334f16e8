package dataset

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Chmod is a list of changes to modes, as rsync's --chmod takes them.
type Chmod []modeChange

type modeChange struct {
	skipFiles, skipFolders bool
	operator               byte
	who, bits              uint16
	search                 bool // X
}

var (
	octalMode    = regexp.MustCompile(`^[0-7]{3,4}$`)
	symbolicMode = regexp.MustCompile(`^([ugoa]*)((?:[-+=][rwxXst]*)+)$`)
	modeAction   = regexp.MustCompile(`[-+=][rwxXst]*`)
	modeLetters  = map[rune]uint16{'u': 0o4700, 'g': 0o2070, 'o': 0o1007, 'a': 0o7777, 'r': 0o444, 'w': 0o222, 'x': 0o111, 's': SetUID | SetGID, 't': Sticky}
)

// ParseChmod reads changes such as "D755,F644" or "go-w,a+rX".
func ParseChmod(text string) (changes Chmod, err error) {
	if text == "" {
		return nil, nil
	}
	for written := range strings.SplitSeq(text, ",") {
		var c modeChange
		item, onlyFolders := strings.CutPrefix(written, "D")
		if c.skipFiles = onlyFolders; !onlyFolders {
			item, c.skipFolders = strings.CutPrefix(item, "F")
		}
		if octalMode.MatchString(item) {
			bits, _ := strconv.ParseUint(item, 8, 12)
			c.operator, c.who, c.bits = '=', 0o7777, uint16(bits)
			changes = append(changes, c)
			continue
		}
		match := symbolicMode.FindStringSubmatch(item)
		if match == nil {
			return nil, wire.Usagef("--chmod: %q is not a mode; write it like 644, go-w or D755,F644", written)
		}
		for _, action := range modeAction.FindAllString(match[2], -1) {
			c.operator, c.who, c.bits, c.search = action[0], letterBits(match[1]), letterBits(action), strings.Contains(action, "X")
			if c.who == 0 {
				// The nodes' umasks are not known here, so the usual one stands in.
				if c.who = 0o7777; c.operator != '-' {
					c.bits &^= 0o022
				}
			}
			changes = append(changes, c)
		}
	}
	return changes, nil
}

func letterBits(letters string) (bits uint16) {
	for _, letter := range letters {
		bits |= modeLetters[letter]
	}
	return bits
}

// Apply returns the mode with the changes made.
func (changes Chmod) Apply(mode uint16, folder bool) uint16 {
	searchable := folder || mode&0o111 != 0
	for _, c := range changes {
		if folder && c.skipFolders || !folder && c.skipFiles {
			continue
		}
		if c.search && searchable {
			c.bits |= 0o111
		}
		switch c.bits &= c.who; c.operator {
		case '+':
			mode |= c.bits
		case '-':
			mode &^= c.bits
		default:
			mode = mode&^c.who | c.bits
		}
	}
	return mode
}
