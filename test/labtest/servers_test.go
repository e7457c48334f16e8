//go:build linux && lab

package labtest

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/lab"
)

// serverBed has the real servers on the host "server", and two nodes.
type serverBed struct {
	*bed
	server *lab.Host
	nodes  []*lab.Host
}

func newServerBed(t *testing.T, uplink lab.Rate, programs ...string) serverBed {
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("this needs %s", program)
		}
	}
	port := lab.Link("lan", 0)
	b := newBed(t, nil, append(lab.Numbered("n", 2, port), lab.On("src", lab.Port{Network: "lan", Up: uplink}), lab.On("server", port))...)
	b.serve(b.Numbered("n"))
	return serverBed{b, b.Host("server"), b.Numbered("n")}
}

func newBucketBed(t *testing.T, uplink lab.Rate) serverBed {
	b := newServerBed(t, uplink, "versitygw", "rclone")
	b.must(os.Mkdir(filepath.Join(b.server.Root, "bucket"), 0o755))
	_, err := b.server.ServeS3(b.ctx, b.server.Root)
	b.must(err)
	return b
}

// run returns the exit code and all that was printed.
func (b serverBed) run(argv ...string) (int, string) {
	b.Helper()
	p, err := b.src.Run(b.ctx, b.server.WithS3(lab.S3Port, argv...)...)
	if p == nil || p.ExitCode() < 0 {
		b.Fatal(err)
	}
	return p.ExitCode(), p.Stdout() + p.Stderr()
}

func (b serverBed) says(wantCode int, words string, argv ...string) {
	b.Helper()
	if code, said := b.run(argv...); code != wantCode || !strings.Contains(said, words) || strings.Contains(said, "made-up") {
		b.Fatalf("%q ended with %d, want %d with %q:\n%s", argv, code, wantCode, words, said)
	}
}

func TestRealStoreBothWays(t *testing.T) {
	b := newBucketBed(t, 0)
	d, large := filepath.Join(b.src.Root, "d"), bytes.Repeat(b.data, 5)
	want := map[string][]byte{"large": large, "sub/a b+%é&<.txt": []byte("odd"), "nothing": {}}
	for name, data := range want {
		b.write(filepath.Join(d, name), data)
	}
	b.must(os.Mkdir(d+"/hollow", 0o755))
	// An upload needs no credential of treecast's.
	b.says(0, "Uploaded 3 files", binary, "send", d, "s3://bucket/p/")
	b.says(0, "no data had to travel", binary, "send", d, "s3://bucket/p/")
	b.says(0, "0 differences found", "rclone", "check", "--download", d, "s3:bucket/p/d")
	b.says(0, "", "rclone", "copy", d, "s3:bucket/by-rclone")
	b.says(0, "no data had to travel", binary, "send", d+"/", "s3://bucket/by-rclone")

	send := b.cluster.Command("send", "s3://bucket/p/d", "n[1-2]:")
	b.says(0, "Delivered 3 files", send...)
	b.says(0, "no data had to travel", send...)
	for name, data := range want {
		b.holds(filepath.Join(b.nodes[1].Root, "d", name), data)
	}
	b.lists(filepath.Join(b.nodes[1].Root, "d/hollow"))
	b.says(0, "Uploaded", b.cluster.Command("get", "n1:d/large", "s3://bucket/back")...)
	b.holds(filepath.Join(b.server.Root, "bucket/back"), large)

	b.says(1, "secret key is wrong", append([]string{"AWS_SECRET_ACCESS_KEY=made-up-too"}, send...)...)
	b.says(1, "does not know the access key", append([]string{"AWS_ACCESS_KEY_ID=another"}, send...)...)
	b.says(1, "no AWS credentials were found", append([]string{"AWS_ACCESS_KEY_ID=", "AWS_SECRET_ACCESS_KEY="}, send...)...)
	b.says(1, "secret key is wrong", "AWS_SECRET_ACCESS_KEY=made-up-too", binary, "send", b.file, "s3://bucket/p/")
	b.says(1, "no bucket none", binary, "send", d, "s3://none/")
	b.says(1, "no such file or folder", b.cluster.Command("send", "s3://bucket/p/e", "n1:")...)
}

func TestRealStoreResumesAKilledUpload(t *testing.T) {
	b := newBucketBed(t, 80*lab.Mbit)
	// More than is ever in flight, so that the first parts end well before the last.
	large := bytes.Repeat(b.data, 20)
	b.write(b.file, large)
	p, err := b.src.Start(b.server.WithS3(lab.S3Port, binary, "send", b.file, "s3://bucket/")...)
	b.must(err)
	kept := func() (parts int) {
		_ = filepath.WalkDir(b.server.Root, func(_ string, entry fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			if info, err := entry.Info(); err == nil && info.Size() >= size {
				parts++
			}
			return nil
		})
		return parts
	}
	b.await("the store has some parts", func() bool { return kept() >= 3 })
	lab.Kill(p)
	if _, listed := b.run("rclone", "lsf", "s3:bucket"); listed != "" {
		t.Errorf("the bucket shows %q", listed)
	}
	before := b.traffic(b.src).Sent
	b.says(0, "Uploaded 1 file", binary, "send", b.file, "s3://bucket/")
	b.between("the second run sent", b.traffic(b.src).Sent-before, 0, 15)
	if b.holds(filepath.Join(b.server.Root, "bucket/f"), large); kept() != 1 {
		t.Errorf("the store has %d large files", kept())
	}
}

func TestRealWebServer(t *testing.T) {
	b := newServerBed(t, 0, "nginx")
	file := filepath.Join(b.server.Root, "f")
	b.write(file, b.data)
	b.must(os.Chtimes(file, time.Time{}, time.Unix(1e9, 0)))
	_, err := b.server.ServeWeb(b.ctx, b.server.Root)
	b.must(err)
	site := fmt.Sprintf("http://user:made-up@server:%d", lab.WebPort)
	for _, path := range []string{"/whole/f", "/f?made-up"} {
		b.says(0, "Delivered 1 file", b.cluster.Command("send", site+path, "n[1-2]:")...)
		b.arrived(b.nodes...)
	}
	before := b.traffic(b.server).Sent
	b.says(0, "no data had to travel", b.cluster.Command("send", site+"/f", "n[1-2]:")...)
	b.between("the server sent", b.traffic(b.server).Sent-before, 0, 0.01)
	b.says(1, "404", b.cluster.Command("send", "--json", site+"/none?made-up", "n1:")...)
	b.says(2, "can only be a source", b.cluster.Command("send", b.file, site+"/f?made-up")...)

	// nginx takes a request for a whole URL too, so it can stand for a proxy.
	b.says(0, "Fetched 1 file", fmt.Sprintf("http_proxy=server:%d", lab.WebPort), binary, "get", "http://n1:9/f", "copy")
	b.holds(filepath.Join(b.src.Home, "copy"), b.data)
}
