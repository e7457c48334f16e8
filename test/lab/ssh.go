//go:build linux

package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// ServeSSH starts a real sshd on each host, with a key made for this lab, and
// returns the file to give to "ssh -F". A session has its host's Home as HOME.
func (l *Lab) ServeSSH(ctx context.Context, hosts []*Host) (config string, err error) {
	dir, err := os.MkdirTemp(l.Dir, "ssh")
	if err != nil {
		return "", err
	}
	config = filepath.Join(dir, "config")
	key, knownHosts := filepath.Join(dir, "key"), filepath.Join(dir, "known_hosts")
	if _, err := l.hosts[0].Run(ctx, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key); err != nil {
		return "", err
	}
	public, err := os.ReadFile(key + ".pub")
	err = errors.Join(err,
		os.MkdirAll("/run/sshd", 0o755), // sshd's own empty folder, which its service would make
		os.WriteFile(knownHosts, append([]byte("* "), public...), 0o600),
		os.WriteFile(config, fmt.Appendf(nil, clientConfig, key, knownHosts), 0o600),
	)
	if err != nil {
		return "", err
	}
	for _, host := range hosts {
		path := filepath.Join(dir, "sshd-"+host.Name)
		text := fmt.Appendf(nil, serverConfig, key, strings.Join(host.environment(), `" "`))
		if err := os.WriteFile(path, text, 0o600); err != nil {
			return "", err
		}
		if _, err := host.StartServer(ctx, TCP, 22, "/usr/sbin/sshd", "-D", "-e", "-f", path); err != nil {
			return "", err
		}
	}
	return config, nil
}

// The cipher and key exchange are OpenSSH's fastest.
const clientConfig = `IdentityFile "%s"
UserKnownHostsFile "%s"
IdentitiesOnly yes
BatchMode yes
Ciphers aes128-gcm@openssh.com
KexAlgorithms curve25519-sha256
`

const serverConfig = `HostKey "%[1]s"
AuthorizedKeysFile "%[1]s.pub"
SetEnv "%[2]s"
AuthenticationMethods publickey
PermitRootLogin prohibit-password
StrictModes no
UsePAM no
PidFile none
MaxStartups 200
Subsystem sftp internal-sftp
`
