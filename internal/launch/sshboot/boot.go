package sshboot

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

// remoteCommand means the same to every login shell.
const remoteCommand = "exec /bin/sh"

//go:embed boot.sh
var bootScript string

const (
	// marker tells the script's lines from those of the user's start-up files.
	marker = "treecast-boot: "
	// logInTime leaves time to type a password.
	logInTime = 2 * time.Minute
	// stepTime bounds each later step, and each piece of an upload.
	stepTime    = time.Minute
	uploadPiece = 256 << 10
)

// greet waits for the log-in, and returns the far system.
func (l *login) greet() (system string, err error) {
	if err := l.tell(bootScript); err != nil {
		return "", err
	}
	said, err := l.hear(logInTime)
	return systemOf(strings.TrimPrefix(said, "system ")), err
}

// boot has the far shell become a relay, uploading one if it must.
func (f *Fleet) boot(ctx context.Context, l *login, system string) error {
	// With no binary for that system, the same release will do if it is installed.
	var b *binary
	wanted := "release=" + cmp.Or(release(), "unknown")
	if i := slices.IndexFunc(f.binaries, func(b *binary) bool { return b.system == system }); i >= 0 {
		b = f.binaries[i]
		wanted = fmt.Sprintf("build=%s %d", b.build, b.size)
	}
	said, err := l.exchange(wanted)
	if said == "missing" {
		if b == nil {
			return wire.Faultf(wire.Other, "the host runs %s and lacks this version of treecast; install it there, or name a build for %[1]s with --ssh-binary", system)
		}
		if err := f.uploads.Acquire(ctx, 1); err != nil {
			return err
		}
		defer f.uploads.Release(1)
		if said, err = l.exchange("proceed"); said == "upload" {
			said, err = l.upload(b)
		}
	}
	if err != nil {
		return err
	}
	identity, starting := strings.CutPrefix(said, "starting ")
	if !starting {
		return wire.Faultf(wire.Protocol, "the host's shell answered %.80q", said)
	}
	return checkIdentity(identity)
}

func (l *login) upload(b *binary) (said string, err error) {
	for sent := int64(0); sent < b.size; sent += uploadPiece {
		_ = l.stdin.SetWriteDeadline(time.Now().Add(stepTime))
		if _, err := io.Copy(l.stdin, io.NewSectionReader(b.file, sent, min(uploadPiece, b.size-sent))); err != nil {
			return "", err
		}
	}
	return l.hear(stepTime)
}

func (l *login) exchange(line string) (said string, err error) {
	if err := l.tell(line + "\n"); err != nil {
		return "", err
	}
	return l.hear(stepTime)
}

func (l *login) tell(text string) error {
	_ = l.stdin.SetWriteDeadline(time.Now().Add(stepTime))
	_, err := l.stdin.WriteString(text)
	return err
}

// hear returns the script's next line.
func (l *login) hear(patience time.Duration) (string, error) {
	_ = l.stdout.SetReadDeadline(time.Now().Add(patience))
	for {
		line, _, err := l.reader.ReadLine()
		if err != nil {
			return "", err
		}
		if said, ours := strings.CutPrefix(string(line), marker); ours {
			l.noise = ""
			return said, nil
		}
		l.noise = cmp.Or(string(line), l.noise)
	}
}
