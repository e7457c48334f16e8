package gateway

import (
	"context"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"hash/adler32"
	"strings"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/remote"
)

var done = ftp.Replyf(250, "Done.")

func (s *session) resolve(name string) string { return remote.Resolve(s.folder, name) }

func quoted(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func (s *session) printFolder(context.Context, string) (*ftp.Reply, error) {
	return ftp.Replyf(257, "%s is the working folder.", quoted(s.folder)), nil
}

func (s *session) changeFolder(ctx context.Context, name string) (*ftp.Reply, error) {
	found, _, err := s.node.Look(ctx, s.resolve(name))
	if err != nil {
		return nil, err
	} else if !found.Mode.IsDir() {
		return nil, ftp.Errorf(550, "%s is not a folder.", name)
	}
	s.folder = s.resolve(name)
	return done, nil
}

func (s *session) changeToParent(ctx context.Context, _ string) (*ftp.Reply, error) {
	return s.changeFolder(ctx, "..")
}

func (s *session) makeFolder(ctx context.Context, name string) (*ftp.Reply, error) {
	return ftp.Replyf(257, "%s is made.", quoted(s.resolve(name))), s.node.MakeFolder(ctx, s.resolve(name))
}

func (s *session) deleteFile(ctx context.Context, name string) (*ftp.Reply, error) {
	return done, s.node.Delete(ctx, s.resolve(name))
}

func (s *session) removeFolder(ctx context.Context, name string) (*ftp.Reply, error) {
	if name == "" {
		return nil, ftp.Errorf(501, "A folder's name is missing.")
	}
	return done, s.node.RemoveFolder(ctx, s.resolve(name))
}

func (s *session) size(ctx context.Context, name string) (*ftp.Reply, error) {
	file, err := s.node.File(ctx, s.resolve(name))
	return ftp.Replyf(213, "%d", file.Size), err
}

func (s *session) modified(ctx context.Context, name string) (*ftp.Reply, error) {
	file, err := s.node.File(ctx, s.resolve(name))
	return ftp.Replyf(213, "%s", file.ModTime.UTC().Format(timeLayout)), err
}

func (s *session) facts(ctx context.Context, name string) (*ftp.Reply, error) {
	file, _, err := s.node.Look(ctx, s.resolve(name))
	file.Name = s.resolve(name)
	return ftp.Listing(250, "Facts:", factsLine(file)), err
}

func newHash(algorithm string) hash.Hash {
	switch strings.ToUpper(algorithm) {
	case "ADLER32":
		return adler32.New()
	case "MD5":
		return md5.New()
	case "SHA1":
		return sha1.New()
	case "SHA256":
		return sha256.New()
	case "SHA512":
		return sha512.New()
	}
	return nil
}

// checksum takes "ALGORITHM OFFSET LENGTH PATH", and reads those bytes back from the node.
func (s *session) checksum(ctx context.Context, argument string) (*ftp.Reply, error) {
	algorithm, rest, _ := strings.Cut(argument, " ")
	sum := newHash(algorithm)
	if sum == nil {
		return nil, notServed("The checksum", algorithm, "MD5, ADLER32, SHA1, SHA256 or SHA512")
	}
	part, err := s.parsePart(rest)
	if err != nil {
		return nil, err
	}
	file, err := s.node.File(ctx, part.name)
	if err == nil {
		err = s.node.Read(ctx, part.name, part.offset, part.lengthIn(file.Size), sum)
	}
	return ftp.Replyf(213, "%x", sum.Sum(nil)), err
}

// part is some bytes of a file.
type part struct {
	name           string
	offset, length int64
}

func (p part) lengthIn(size int64) int64 { return max(0, min(p.length, size-p.offset)) }

// parsePart reads "OFFSET LENGTH PATH", where a length of -1 means the rest.
func (s *session) parsePart(text string) (p part, err error) {
	fields := strings.SplitN(text, " ", 3)
	if len(fields) != 3 {
		return p, ftp.Errorf(501, "An offset, a length and a path are needed.")
	}
	p.name, p.length = s.resolve(fields[2]), ftp.MaxOffset
	if p.offset, err = ftp.ParseOffset(fields[0]); err == nil && fields[1] != "-1" {
		p.length, err = ftp.ParseOffset(fields[1])
	}
	return p, err
}
