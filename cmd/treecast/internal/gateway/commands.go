package gateway

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/channel"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/remote"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/spool"
)

// handler carries out a command, and returns its final reply.
type handler func(s *session, ctx context.Context, argument string) (*ftp.Reply, error)

var (
	okay    = ftp.Replyf(200, "OK.")
	goodbye = ftp.Replyf(221, "Goodbye.")

	features = ftp.Listing(211, "Extensions:", "CKSM MD5:10;ADLER32:10;SHA1:10;SHA256:11;SHA512:12;", "DCAU", "EPRT", "EPSV", "ERET", "ESTO",
		"MDTM", "MLST Type*;Size*;Modify*;UNIX.mode*;UNIX.slink*;", "PARALLEL", "REST STREAM", "SBUF", "SIZE", "SPAS", "SPOR", "UTF8")
)

func handlers() map[string]handler {
	return map[string]handler{
		"ABOR": (*session).abort, "FEAT": always(features), "HELP": (*session).help, "NOOP": always(okay), "QUIT": always(goodbye),
		"SITE": (*session).site, "SYST": always(ftp.Replyf(215, "UNIX Type: L8")),

		"ALLO": (*session).allocate, "DCAU": (*session).setAuthentication, "MODE": (*session).setMode, "OPTS": (*session).setOptions,
		"PBSZ": (*session).setProtectionBuffer, "PROT": (*session).setProtection, "REST": (*session).setRestart,
		"SBUF": (*session).setBuffer, "STRU": (*session).setStructure, "TYPE": (*session).setType,

		"EPRT": (*session).port, "PORT": (*session).port, "SPOR": (*session).stripedPort,
		"EPSV": (*session).extendedPassive, "PASV": (*session).passive, "SPAS": (*session).stripedPassive,

		"CDUP": (*session).changeToParent, "CKSM": (*session).checksum, "CWD": (*session).changeFolder, "MDTM": (*session).modified,
		"MKD": (*session).makeFolder, "MLST": (*session).facts, "PWD": (*session).printFolder, "SIZE": (*session).size,
		"DELE": (*session).deleteFile, "RMD": (*session).removeFolder,

		"APPE": transfer((*session).appendTo), "ESTO": transfer((*session).storePart), "STOR": transfer((*session).store),
		"ERET": transfer((*session).retrievePart), "RETR": transfer((*session).retrieve),
		"LIST": transfer((*session).listLong), "MLSD": transfer((*session).listFacts), "NLST": transfer((*session).listNames),
	}
}

func always(r *ftp.Reply) handler {
	return func(*session, context.Context, string) (*ftp.Reply, error) { return r, nil }
}

func (s *session) carryOut(r request) *ftp.Reply {
	handle, served := s.handlers[r.Verb]
	if r.err != nil {
		return refusal(r.err)
	} else if !served {
		return ftp.Replyf(502, "%s is not served.", r.Verb)
	}
	s.verb = r.Verb
	reply, err := handle(s, r.ctx, r.Argument)
	if err != nil {
		return refusal(err)
	}
	return reply
}

// abort has little left to do, since reading it ended the commands before it.
func (s *session) abort(context.Context, string) (*ftp.Reply, error) {
	s.data.Close()
	return ftp.Replyf(226, "No transfer is running."), nil
}

func (s *session) help(context.Context, string) (*ftp.Reply, error) {
	var rows []string
	for row := range slices.Chunk(slices.Sorted(maps.Keys(s.handlers)), 8) {
		rows = append(rows, strings.Join(row, " "))
	}
	return ftp.Listing(214, "These commands are served:", rows...), nil
}

// refusal gives an error its reply code.
func refusal(err error) *ftp.Reply {
	if reply, ok := errors.AsType[*ftp.Reply](err); ok {
		return reply
	}
	if multicast, ok := errors.AsType[*remote.Failures](err); ok {
		var lines []string
		for _, f := range multicast.Failed {
			lines = append(lines, f.URL+": "+f.Err.Error())
		}
		return ftp.Listing(451, multicast.Summary(), lines...)
	}
	code := 451
	switch {
	case errors.Is(err, channel.ErrNoConnection):
		code = 425
	case errors.Is(err, channel.ErrBroken), errors.Is(err, channel.ErrInterrupted), errors.Is(err, spool.ErrOffsets):
		code = 426
	case errors.Is(err, spool.ErrNotKept):
		code = 554
	case errors.Is(err, treecast.ErrNotFound): // clients look for these words
		return ftp.Replyf(550, "No such file or directory: %v", err)
	case errors.Is(err, treecast.ErrDenied), errors.Is(err, treecast.ErrConflict), errors.Is(err, treecast.ErrCredential):
		code = 550
	case errors.Is(err, treecast.ErrNoSpace):
		code = 552
	case errors.Is(err, treecast.ErrUsage):
		code = 553
	}
	return ftp.Replyf(code, "%v", err)
}
