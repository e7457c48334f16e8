package gateway

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/spool"
	"github.com/treecast/treecast/internal/text/safetext"
)

// transfer makes a handler of a command that uses the data channel, and that returns how many bytes it moved.
func transfer(move func(s *session, ctx context.Context, argument string) (int64, error)) handler {
	return func(s *session, ctx context.Context, argument string) (*ftp.Reply, error) {
		began := time.Now()
		moved, err := move(s, ctx, argument)
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		// After a failure, what is left on the connections must not pass for the next file.
		if s.next = (announced{size: spool.UnknownSize}); err != nil || !s.data.Settings().Extended {
			s.data.Close()
		}
		log := s.log.With(zap.String("command", s.verb), zap.String("argument", safetext.Name(argument)),
			zap.Int64("bytes", moved), zap.Float64("seconds", time.Since(began).Round(time.Millisecond).Seconds()))
		if err != nil {
			log.Warn("transfer", zap.String("error", safetext.Line(err.Error())), zap.String("verdict", "failed"))
			return nil, err
		}
		log.Info("transfer", zap.String("verdict", "ok"))
		return ftp.Replyf(226, "Transfer complete."), nil
	}
}

// announce tells the client that data may flow.
func (s *session) announce() {
	if s.data.Reusing() {
		s.reply(ftp.Replyf(125, "Reusing the data connections."))
	} else {
		s.reply(ftp.Replyf(150, "Opening the data connections."))
	}
}

// convertsText reports whether line ends differ between the wire and the file.
// Blocks of mode E have offsets, which leave no room for that.
func (s *session) convertsText() bool { return s.ascii && !s.data.Settings().Extended }

// checkTransfer refuses settings that cannot work together.
func (s *session) checkTransfer(sending bool) error {
	switch restart := s.next.restart; {
	case len(restart) == 0:
	case s.convertsText():
		return ftp.Errorf(554, "A restart needs TYPE I.")
	case !s.data.Settings().Extended && (len(restart) > 1 || restart[0].Lo > 0):
		return ftp.Errorf(554, "A restart with gaps needs mode E.")
	}
	return s.data.Check(sending)
}
