package gateway

import (
	"context"
	"io"
	"strings"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

func (s *session) retrieve(ctx context.Context, name string) (int64, error) {
	return s.download(ctx, part{name: s.resolve(name), length: ftp.MaxOffset})
}

// retrievePart takes "P OFFSET LENGTH PATH".
func (s *session) retrievePart(ctx context.Context, argument string) (int64, error) {
	module, rest, _ := strings.Cut(argument, " ")
	if !strings.EqualFold(module, "P") {
		return 0, notServed("The module", module, "P")
	}
	p, err := s.parsePart(rest)
	if err != nil {
		return 0, err
	}
	return s.download(ctx, p)
}

// download sends what the client lacks. Offsets in blocks and in a restart count from the part's start.
func (s *session) download(ctx context.Context, p part) (sent int64, err error) {
	if err := s.checkTransfer(true); err != nil {
		return 0, err
	}
	file, err := s.node.File(ctx, p.name)
	if err != nil {
		return 0, err
	}
	whole := spans.Of(0, p.lengthIn(file.Size))
	if len(s.next.restart.Minus(whole)) > 0 {
		return 0, ftp.Errorf(554, "The restart lies beyond the %d bytes that there are.", whole.Count())
	}
	wanted := whole.Minus(s.next.restart)
	s.announce()
	err = s.data.Send(ctx, func(ctx context.Context, connections io.WriterAt) error {
		for _, span := range wanted {
			var out io.Writer = io.NewOffsetWriter(connections, span.Lo)
			if s.convertsText() {
				out = &crlfWriter{out: out}
			}
			if err := s.node.Read(ctx, p.name, p.offset+span.Lo, span.Hi-span.Lo, out); err != nil {
				return err
			}
			sent += span.Hi - span.Lo
		}
		// The size was taken earlier, and each span was read by itself.
		return s.node.Unchanged(ctx, p.name, file)
	})
	return sent, err
}
