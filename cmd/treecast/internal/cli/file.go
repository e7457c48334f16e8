package cli

import (
	"fmt"
	"io/fs"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
)

// permissions writes them as ls does, with the special bits in the places of x.
func permissions(mode fs.FileMode) string {
	letters := []byte(mode.Perm().String()[1:])
	for i, special := range []fs.FileMode{fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky} {
		switch at := 3*i + 2; {
		case mode&special == 0:
		case letters[at] == 'x':
			letters[at] = "sst"[i]
		default:
			letters[at] = "SST"[i]
		}
	}
	return string(letters)
}

func fileKind(mode fs.FileMode) (letter, word string) {
	switch mode.Type() {
	case 0:
		return "-", "file"
	case fs.ModeDir:
		return "d", "folder"
	case fs.ModeSymlink:
		return "l", "link"
	}
	return "?", "other"
}

type fileJSON struct {
	Name     string `json:"name"`
	Type     string `json:"type"`
	Mode     string `json:"mode"`
	Bytes    int64  `json:"bytes"`
	Modified string `json:"modified"`
	Target   string `json:"target"`
}

func newFileJSON(f treecast.File) fileJSON {
	_, kind := fileKind(f.Mode)
	return fileJSON{Name: safetext.Name(f.Name), Type: kind, Mode: fmt.Sprintf("%04o", dataset.ModeBits(f.Mode)), Bytes: f.Size,
		Modified: timeJSON(f.ModTime), Target: safetext.Name(f.Target)}
}

type listingJSON struct {
	answerJSON
	Files []fileJSON `json:"files"`
}

func newListingJSON(l treecast.Listing) listingJSON {
	return listingJSON{newAnswerJSON(l.Verdict), each(l.Files, newFileJSON)}
}
