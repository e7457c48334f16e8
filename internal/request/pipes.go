package request

import (
	"context"
	"io"
	"io/fs"
	"os"
	"sync"
	"syscall"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/text/ospath"
)

// isStream reports whether a local source is a pipe or a device that can be read only once.
func (r *call) isStream(written string) bool {
	stat := os.Lstat
	if source.IsSystemLink(written) || r.Source.CopyLinks || r.Source.CopyUnsafeLinks || r.ranged() {
		stat = os.Stat
	}
	info, err := stat(written)
	_, isOpen := ospath.Descriptor(written)
	return r.From.FS == nil && !r.From.isURL(written) && err == nil && source.IsStream(info.Mode()) && (isOpen || info.Mode()&fs.ModeSocket == 0)
}

// streamPipe makes a pipe that is the only source a stream, unless the options need its size.
func (r *call) streamPipe() (closePipe func()) {
	from := &r.From
	if from.Reader != nil || len(from.Paths) != 1 || r.ranged() || r.Target.Striped || r.Target.Delete || r.filters() || !r.isStream(from.Paths[0]) {
		return func() {}
	}
	p := &pipe{path: from.Paths[0]}
	from.Reader, from.Paths = p, []string{place.ArrivalName(p.path)}
	return p.close
}

// pipe opens its path at the first Read, since that waits for a writer.
type pipe struct {
	path string

	mu     sync.Mutex
	file   *os.File
	closed bool
}

func (p *pipe) Read(buf []byte) (n int, err error) {
	if p.file == nil { // which only this goroutine sets
		var file *os.File
		if fd, ok := ospath.Descriptor(p.path); ok {
			file, err = ospath.Dup(fd, p.path)
		} else {
			file, err = os.Open(p.path)
		}
		if err != nil {
			return 0, err
		}
		p.mu.Lock()
		if p.file = file; p.closed {
			_ = file.Close()
		}
		p.mu.Unlock()
	}
	return p.file.Read(buf)
}

func (p *pipe) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed = true; p.file != nil {
		_ = p.file.Close()
	} else if _, ok := ospath.Descriptor(p.path); !ok {
		// This ends an Open that is still waiting for a writer.
		if info, err := os.Stat(p.path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			if writer, err := os.OpenFile(p.path, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
				_ = writer.Close()
			}
		}
	}
}

// spool copies a pipe into a temporary file, as far as the range asked for goes.
func (r *call) spool(ctx context.Context, path string) (*os.File, int64, error) {
	file, err := os.CreateTemp("", "treecast-spool-")
	if err != nil {
		return nil, 0, err
	}
	_ = os.Remove(file.Name())
	if r.Target.DryRun { // leave it for the real run
		return file, r.Source.Offset + r.Source.Length, nil
	}
	p := &pipe{path: path}
	defer p.close()
	var reader io.Reader = p
	if r.Source.Length > 0 {
		reader = io.LimitReader(p, r.Source.Offset+r.Source.Length)
	}
	// A Read cannot always be interrupted, so the copy may outlive this call.
	var size int64
	copied := make(chan error, 1)
	go func() {
		var err error
		size, err = io.Copy(file, reader)
		copied <- err
	}()
	select {
	case err = <-copied:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		_ = file.Close()
		return nil, 0, err
	}
	return file, size, nil
}
