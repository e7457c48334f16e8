package gateway

import (
	"context"
	"strconv"
	"strings"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/channel"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/gsi"
)

const maxSocketBuffer = 1 << 30

func notServed(what, choice, served string) error {
	return ftp.Errorf(504, "%s %.20q is not served; choose %s.", what, choice, served)
}

func (s *session) setType(_ context.Context, kind string) (*ftp.Reply, error) {
	switch strings.ToUpper(kind) {
	case "A", "A N":
		s.ascii = true
	case "I", "L 8":
		s.ascii = false
	default:
		return nil, notServed("Type", kind, "I or A")
	}
	return okay, nil
}

func (s *session) setStructure(_ context.Context, structure string) (*ftp.Reply, error) {
	if !strings.EqualFold(structure, "F") {
		return nil, notServed("Structure", structure, "F")
	}
	return okay, nil
}

func (s *session) setMode(_ context.Context, mode string) (*ftp.Reply, error) {
	settings := s.data.Settings()
	if settings.Extended = strings.EqualFold(mode, "E"); !settings.Extended && !strings.EqualFold(mode, "S") {
		return nil, notServed("Mode", mode, "S or E")
	}
	s.data.Configure(settings)
	return okay, nil
}

func (s *session) setAuthentication(_ context.Context, choice string) (*ftp.Reply, error) {
	settings := s.data.Settings()
	switch kind, subject, _ := strings.Cut(choice, " "); {
	case strings.EqualFold(kind, "N"):
		settings.Auth = nil
	case s.security == nil:
		return nil, ftp.Errorf(504, "Data channel authentication needs gsiftp://.")
	case strings.EqualFold(kind, "A"):
		settings.Auth = s.security.Expecting(s.security.Subject)
	case strings.EqualFold(kind, "S") && subject != "":
		settings.Auth = s.security.Expecting(gsi.Subject(subject))
	default:
		return nil, notServed("DCAU", choice, "N, A, or S and a subject")
	}
	s.data.Configure(settings)
	return okay, nil
}

func (s *session) setProtectionBuffer(_ context.Context, size string) (*ftp.Reply, error) {
	n, err := ftp.ParseOffset(size)
	return ftp.Replyf(200, "PBSZ=%d", n), err
}

// setProtection encrypts for "safe" too, which asks only for integrity.
func (s *session) setProtection(_ context.Context, level string) (*ftp.Reply, error) {
	settings := s.data.Settings()
	switch strings.ToUpper(level) {
	case "C":
		settings.Private = false
	case "S", "E", "P":
		if settings.Private = true; s.security == nil {
			return nil, ftp.Errorf(536, "Protection of the data needs gsiftp://.")
		}
	default:
		return nil, notServed("Protection", level, "C, S or P")
	}
	s.data.Configure(settings)
	return okay, nil
}

func (s *session) setBuffer(_ context.Context, size string) (*ftp.Reply, error) {
	n, err := ftp.ParseOffset(size)
	if err == nil {
		s.data.Buffer = int(min(n, maxSocketBuffer))
	}
	return okay, err
}

// setOptions takes "RETR Parallelism=4,4,4;". How stripes share the blocks is
// left to the gateway, since each block says where it belongs.
func (s *session) setOptions(_ context.Context, argument string) (*ftp.Reply, error) {
	command, options, _ := strings.Cut(strings.ToUpper(argument), " ")
	if command == "UTF8" {
		return okay, nil
	} else if command != "RETR" {
		return nil, ftp.Errorf(501, "There are no options for %.20q.", command)
	}
	for option := range strings.SplitSeq(options, ";") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(option), "="); name {
		case "", "STRIPELAYOUT", "BLOCKSIZE":
		case "PARALLELISM":
			first, _, _ := strings.Cut(value, ",")
			streams, err := strconv.Atoi(first)
			if err != nil || streams < 1 {
				return nil, ftp.Errorf(501, "%.20q is no number of streams.", first)
			}
			s.data.Streams = min(streams, channel.MaxStreams)
		default:
			return nil, ftp.Errorf(501, "The option %.20q is not served.", name)
		}
	}
	return okay, nil
}

func (s *session) allocate(_ context.Context, argument string) (*ftp.Reply, error) {
	size, _, _ := strings.Cut(argument, " ")
	n, err := ftp.ParseOffset(size)
	if err == nil {
		s.next.size = n
	}
	return okay, err
}

func (s *session) setRestart(_ context.Context, marker string) (_ *ftp.Reply, err error) {
	s.next.restart, err = ftp.ParseRestart(marker)
	return ftp.Replyf(350, "Send the command to restart."), err
}
