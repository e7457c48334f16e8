package sshboot

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/launch"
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
)

// greet waits for the log-in, and returns the far system.
func (l *login) greet() (system string, err error) {
	if err := l.tell(bootScript); err != nil {
		return "", err
	}
	said, err := l.hear(logInTime)
	return launch.SystemOf(strings.TrimPrefix(said, "system ")), err
}

// boot has the far shell become a relay, uploading one if it must.
func (f *Fleet) boot(ctx context.Context, l *login, system string) error {
	// With no binary for that system, the same release will do if it is installed.
	b, wanted := f.binaries.For(system), "release="+cmp.Or(launch.Release(), "unknown")
	if b != nil {
		wanted = fmt.Sprintf("build=%s %d", b.Build, b.Size)
	}
	said, err := l.exchange(wanted)
	if said == "missing" {
		if b == nil {
			return wire.Faultf(wire.Other, "the host runs %s and lacks this version of treecast; install it there, or name a build for %[1]s with --ssh-binary", system)
		}
		f.uploading.Add(1)
		defer f.uploading.Add(-1)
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

func (l *login) upload(b *launch.Binary) (said string, err error) {
	if err := launch.Upload(l.stdin, b.Contents()); err != nil {
		return "", err
	}
	return l.hear(launch.StepTime)
}

func (l *login) exchange(line string) (said string, err error) {
	if err := l.tell(line + "\n"); err != nil {
		return "", err
	}
	return l.hear(launch.StepTime)
}

func (l *login) tell(text string) error {
	_ = l.stdin.SetWriteDeadline(time.Now().Add(launch.StepTime))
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
