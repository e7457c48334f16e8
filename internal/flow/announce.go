package flow

import (
	"io"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// announce wakes those who tell children what this node has.
func (b *branch) announce() {
	for _, c := range b.children {
		c.onNews.Fire()
	}
}

// offer is what a child may ask for, or has been told that it may.
type offer struct{ has, coming, reserve spans.Set }

// offerTo also reports whether time alone may change the offer.
func (b *branch) offerTo(c *child) (o offer, growing bool) {
	atHand := b.atHand()
	if c.supply == wire.Announced {
		return offer{has: atHand, coming: b.picker.Coming()}, false
	}
	o.has, growing = b.dealer.Offered(atHand, b.flow.pickTime())
	o.reserve = b.dealer.Reserve().Intersect(atHand)
	return o, growing
}

// sendNews keeps the child's view of the offer up to date. News passes the
// blocks that wait for this edge, and the socket's queue is kept short for it.
func (s *sender) sendNews(conn *transport.Conn) error {
	b, f := s.branch, s.flow
	var told offer
	var meter meter
	conn.LimitUnsent(0)
	for {
		began := f.now()
		b.mu.Lock()
		now, growing := b.offerTo(&s.child)
		b.mu.Unlock()
		news, whole := told.update(now, f.Header.BlockSize)
		rest := min(time.Millisecond+8*(f.now()-began), repickEvery)
		if !news.Has.IsZero() || !news.Coming.IsZero() || !news.Reserve.IsZero() {
			if err := s.writeNews(conn, &news); err != nil {
				return err
			}
		} else if !growing {
			rest = 0
		}
		if rate, fresh := meter.read(s.bytes.Load(), began); fresh {
			conn.LimitUnsent(int(rate * unsentTime.Seconds()))
			s.batchBytes.Store(min(int64(rate*batchDelay.Seconds()), maxBatch))
			// A short round trip shows that this node's own uplink has no queue, even with no block on it.
			if path := conn.Stats(); rate > 0 || path.RTT+path.Queue < tune.QueueTarget/2 {
				f.uplink.sawQueue(path.Queue)
			}
		}
		if whole && rest > 0 {
			f.awaitGap(s.ctx, rest)
		}
		if whole && !growing {
			_ = s.child.onNews.Wait(s.ctx)
		}
		if s.ctx.Err() != nil {
			return nil //nolint:nilerr // whoever ended the attempt has the reason
		}
	}
}

// The blocks in a socket may hold news up for unsentTime, and one write for batchDelay.
const unsentTime, batchDelay, maxBatch = 10 * time.Millisecond, 40 * time.Millisecond, 1 << 20

// update returns the news that leads toward the present offer, and takes it as
// told. If it is not the whole difference, a frame of that size had no room for more.
func (o *offer) update(now offer, frameSize int) (news wire.News, whole bool) {
	const sets, bytesPerSpan = 6, 21
	most := frameSize / (sets * bytesPerSpan)
	whole = true
	step := func(told *spans.Set, now spans.Set) wire.Change {
		change := wire.ChangeOf(*told, now)
		whole = whole && len(change.Add) <= most && len(change.Remove) <= most
		change.Add, change.Remove = change.Add[:min(most, len(change.Add))], change.Remove[:min(most, len(change.Remove))]
		*told = change.Apply(*told)
		return change
	}
	news.Has = step(&o.has, now.has)
	// A block that has come is no longer coming, which goes without saying.
	o.coming = o.coming.Minus(news.Has.Add)
	news.Coming, news.Reserve = step(&o.coming, now.coming.Minus(now.has)), step(&o.reserve, now.reserve)
	return news, whole
}

// apply is the child's side of update.
func (o *offer) apply(news *wire.News) {
	o.has, o.coming, o.reserve = news.Has.Apply(o.has), news.Coming.Apply(o.coming.Minus(news.Has.Add)), news.Reserve.Apply(o.reserve)
}

func (s *sender) writeNews(conn *transport.Conn, news *wire.News) error {
	payload, err := wire.Marshal(news)
	if err == nil {
		head := wire.Frame{Kind: wire.Announcement, Length: len(payload)}.Append(make([]byte, 0, wire.HeadSize+len(payload)))
		_, err = signalling{conn, s.flow.Host}.Write(append(head, payload...))
	}
	return err
}

func (r *receiver) takeNews(conn *transport.Conn, frame wire.Frame) error {
	payload := make([]byte, frame.Length)
	if _, err := io.ReadFull(conn, payload); err != nil {
		return err
	}
	news, err := wire.Unmarshal[wire.News](payload)
	if err == nil {
		err = news.Check()
	}
	if err != nil {
		return err
	}
	b, s := r.branch, &r.supplier
	b.mu.Lock()
	defer b.mu.Unlock()
	heard := offer{s.Has, s.Coming, s.Reserve}
	heard.apply(news)
	s.Has, s.Coming, s.Reserve = heard.has, heard.coming, heard.reserve
	if r.Supply == wire.Dealer {
		b.unpassed = b.unpassed.Minus(news.Has.Add)
	}
	b.toPick.Fire()
	if max(len(s.Has), len(s.Coming), len(s.Reserve)) > maxSpans {
		return wire.Faultf(wire.Limit, "the supplier announces more than %d separate ranges", maxSpans)
	}
	return nil
}
