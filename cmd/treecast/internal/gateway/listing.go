package gateway

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
)

const timeLayout = "20060102150405"

var (
	// A name that cannot stand on one line is still listed, so that a copy fails on it aloud.
	oneLine = strings.NewReplacer("\r", "%0D", "\n", "%0A")
	oneFact = strings.NewReplacer("%", "%25", ";", "%3B", " ", "%20", "=", "%3D")
)

func (s *session) listFacts(ctx context.Context, name string) (int64, error) {
	return s.list(ctx, name, factsLine)
}

func (s *session) listLong(ctx context.Context, name string) (int64, error) {
	if strings.HasPrefix(name, "-") { // flags for ls, which many clients send
		_, name, _ = strings.Cut(name, " ")
	}
	return s.list(ctx, name, longLine)
}

func (s *session) listNames(ctx context.Context, name string) (int64, error) {
	return s.list(ctx, name, func(file treecast.File) string { return file.Name })
}

func (s *session) list(ctx context.Context, name string, line func(treecast.File) string) (sent int64, err error) {
	if err := s.data.Check(true); err != nil {
		return 0, err
	}
	self, entries, err := s.node.Look(ctx, s.resolve(name))
	switch {
	case err != nil:
		return 0, err
	case self.Mode.IsDir():
		if err := s.node.FollowLinks(ctx, s.resolve(name), entries); err != nil {
			return 0, err
		}
	case s.verb == "MLSD":
		return 0, ftp.Errorf(501, "%s is not a folder.", name)
	default:
		entries = []treecast.File{self}
	}
	s.announce()
	err = s.data.Send(ctx, func(_ context.Context, connections io.WriterAt) error {
		out := bufio.NewWriterSize(io.NewOffsetWriter(connections, 0), 64<<10)
		for _, entry := range entries {
			n, _ := out.WriteString(oneLine.Replace(line(entry)) + "\r\n") // Flush reports an error
			sent += int64(n)
		}
		return out.Flush()
	})
	return sent, err
}

// factsLine follows RFC 3659. It leaves out what is not known of a folder.
func factsLine(file treecast.File) string {
	facts := "Type=OS.unix=special;"
	switch file.Mode.Type() {
	case 0:
		facts = fmt.Sprintf("Type=file;Size=%d;", file.Size)
	case fs.ModeDir:
		facts = "Type=dir;"
	case fs.ModeSymlink:
		facts = "Type=OS.unix=slink;"
	}
	if !file.ModTime.IsZero() {
		facts += fmt.Sprintf("Modify=%s;UNIX.mode=%04o;", file.ModTime.UTC().Format(timeLayout), uint32(file.Mode.Perm()))
	}
	if file.Target != "" {
		facts += "UNIX.slink=" + oneFact.Replace(file.Target) + ";"
	}
	return facts + " " + file.Name
}

// longLine is as from ls -l. Nodes do not tell who owns a file.
func longLine(file treecast.File) string {
	kind, layout := "-", "Jan _2 15:04"
	switch file.Mode.Type() {
	case fs.ModeDir:
		kind = "d"
	case fs.ModeSymlink:
		kind = "l"
	}
	if time.Since(file.ModTime).Abs() > 180*24*time.Hour {
		layout = "Jan _2  2006"
	}
	return fmt.Sprintf("%s%s 1 treecast treecast %12d %s %s", kind, file.Mode.Perm().String()[1:], file.Size, file.ModTime.UTC().Format(layout), file.Name)
}
