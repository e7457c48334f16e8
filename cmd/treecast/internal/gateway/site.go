package gateway

import (
	"context"
	"strings"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/remote"
)

func (s *session) site(ctx context.Context, line string) (*ftp.Reply, error) {
	switch command, argument, _ := strings.Cut(line, " "); strings.ToUpper(command) {
	case "HELP":
		return s.help(ctx, argument)
	case "CLIENTINFO":
		s.globus = true
		return ftp.Replyf(250, "OK."), nil
	case "BUFSIZE", "RBUFSZ", "RBUFSIZ", "RETRBUFSIZE", "SBUFSZ", "SBUFSIZ", "STORBUFSIZE":
		return s.setBuffer(ctx, argument)
	case "SETDISKSTACK":
		return s.setDiskStack(argument)
	case "SETNETSTACK":
		return checkNetStack(argument)
	default:
		return nil, ftp.Errorf(502, "SITE %.20s is not served.", command)
	}
}

func (s *session) setDiskStack(stack string) (*ftp.Reply, error) {
	multicast, err := remote.ParseStack(stack, s.config.NodePort)
	if err != nil {
		return nil, ftp.Errorf(501, "%v", err)
	}
	s.multicast = multicast
	return okay, nil
}

// checkNetStack accepts the stacks that say what happens anyway.
func checkNetStack(stack string) (*ftp.Reply, error) {
	for driver := range strings.SplitSeq(stack, ",") {
		if driver != "default" && driver != "tcp" && driver != "gsi" {
			return nil, ftp.Errorf(501, "the driver %.40q is not served; there are only tcp and gsi", driver)
		}
	}
	return okay, nil
}
