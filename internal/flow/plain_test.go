package flow

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// BenchmarkPlainSend asks whether sendfile would pay without encryption. Both
// ends must hash each block in any case, so it can save only one copy. The two
// ways take short turns, so that the machine's noise falls on both alike.
func BenchmarkPlainSend(b *testing.B) {
	const blockSize, blocks, turn = 256 << 10, 2048, 64
	file := must(os.Create(filepath.Join(b.TempDir(), "data")))
	defer file.Close()
	block := make([]byte, blockSize)
	for range blocks {
		must(file.Write(block))
	}
	if err := file.Sync(); err != nil {
		b.Fatal(err)
	}

	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	near, far := must(net.Dial("tcp", listener.Addr().String())), must(listener.Accept())
	defer near.Close()
	defer far.Close()

	var offset int64
	timeTurn := func(send func()) time.Duration {
		began, drained := time.Now(), make(chan struct{})
		go func() {
			defer close(drained)
			buf := make([]byte, blockSize)
			for range turn {
				must(io.ReadFull(far, buf))
				hashOf(buf)
			}
		}()
		for range turn {
			offset = (offset + blockSize) % (blocks * blockSize)
			must(file.ReadAt(block, offset))
			hashOf(block)
			send()
		}
		<-drained
		return time.Since(began)
	}
	var written, sent time.Duration
	for b.Loop() {
		written += timeTurn(func() { must(near.Write(block)) })
		sent += timeTurn(func() {
			must(file.Seek(offset, io.SeekStart))
			must(io.CopyN(near, file, blockSize))
		})
	}
	b.ReportMetric(sent.Seconds()/written.Seconds(), "sendfile/write")
}
