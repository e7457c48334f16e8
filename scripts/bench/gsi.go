//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/treecast/treecast/test/lab"
)

// gridFTPSecure does treecast's work: it encrypts, and compares a checksum.
var gridFTPSecure = tool{"GridFTP, -dcpriv -verify-checksum", prepareSecureGridFTP}

const makeGridCredentials = `set -e
cd "$1"
mkdir trusted
openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /O=Lab/CN=authority -keyout ca.key -out ca.pem
for name in "$2" user; do
	openssl req -newkey rsa:2048 -nodes -subj "/O=Lab/CN=$name" -keyout "$name.key" |
		openssl x509 -req -days 1 -CA ca.pem -CAkey ca.key -CAcreateserial -out "$name.pem"
	chmod 600 "$name.key"
done
hash=$(openssl x509 -noout -subject_hash -in ca.pem)
cp ca.pem "trusted/$hash.0"
printf '%s\n' "access_id_CA X509 '/O=Lab/CN=authority'" "pos_rights globus CA:sign" "cond_subjects globus '\"/O=Lab/*\"'" >"trusted/$hash.signing_policy"
echo '"/O=Lab/CN=user" nobody' >gridmap`

func prepareSecureGridFTP(ctx context.Context, b *bed) (launch, error) {
	node, dir := b.nodes[0], filepath.Join(b.Dir, "gsi")
	if err := errors.Join(os.Mkdir(dir, 0o755), os.Chmod(node.Root, 0o777)); err != nil {
		return nil, err
	}
	if _, err := b.src.Run(ctx, "sh", "-c", makeGridCredentials, "sh", dir, node.Name); err != nil {
		return nil, err
	}
	as := func(name string, host *lab.Host, argv ...string) []string {
		return append([]string{"env", "GLOBUS_USAGE_OPTOUT=1", "GLOBUS_HOSTNAME=" + host.Name, "X509_CERT_DIR=" + dir + "/trusted", "GRIDMAP=" + dir + "/gridmap",
			"X509_USER_CERT=" + dir + "/" + name + ".pem", "X509_USER_KEY=" + dir + "/" + name + ".key"}, argv...)
	}
	_, err := node.StartServer(ctx, lab.TCP, 5000, as(node.Name, node, "/usr/sbin/globus-gridftp-server", "-p", "5000",
		"-control-interface", node.Addr().String(), "-disable-usage-stats")...)
	return command(b.src, as("user", b.src, "globus-url-copy", "-fast", "-dcpriv", "-verify-checksum", "-ds", "/O=Lab/CN="+node.Name,
		"file://"+b.data.path, fmt.Sprintf("gsiftp://%s:5000%s", node.Addr(), b.data.at(node)))...), err
}
