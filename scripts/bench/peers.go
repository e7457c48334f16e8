//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/treecast/treecast/test/lab"
)

var (
	gridFTP = tool{"GridFTP multicast", gridFTPWith("")}
	// With one child each, GridFTP's tree is a chain: its best on even links.
	gridFTPChain = tool{"GridFTP multicast, cc=1", gridFTPWith("?cc=1")}
	udpcast      = tool{"udpcast", prepareUDPCast}
	bareChain    = tool{"bare chain", prepareChain}
	rsync        = tool{"rsync", overSSHToEach(rsyncCommand)}
	scp          = tool{"scp", overSSHToEach(scpCommand)}
)

func gridFTPWith(query string) func(context.Context, *bed) (launch, error) {
	return func(ctx context.Context, b *bed) (launch, error) {
		var urls []string
		for _, node := range b.nodes {
			if err := os.Chmod(node.Root, 0o777); err != nil {
				return nil, err
			}
			_, err := node.StartServer(ctx, lab.TCP, 5000, "env", "GLOBUS_HOSTNAME="+node.Name,
				"/usr/sbin/globus-gridftp-server", "-aa", "-anonymous-user", "nobody",
				"-p", "5000", "-control-interface", node.Addr().String(), "-fs-whitelist", "file,gridftp_multicast", "-disable-usage-stats")
			if err != nil {
				return nil, err
			}
			urls = append(urls, fmt.Sprintf("ftp://%s:5000%s", node.Addr(), b.data.at(node)))
		}
		argv := []string{"env", "GLOBUS_HOSTNAME=" + b.src.Name, "globus-url-copy", "-fast", "-nodcau"}
		if len(urls) > 1 {
			stack := "file,gridftp_multicast:"
			if query != "" {
				stack += query[1:] + ";"
			}
			argv = append(argv, "-dst-fsstack", stack+"urls=#"+strings.Join(urls[1:], query+"#")+query)
		}
		return command(b.src, append(argv, "file://"+b.data.path, urls[0])...), nil
	}
}

func prepareUDPCast(ctx context.Context, b *bed) (launch, error) {
	for _, node := range b.nodes {
		_, err := node.StartServer(ctx, lab.UDP, 9000, "udp-receiver", "--nokbd", "--no-progress", "--nosync",
			"--interface", "eth0", "--rcvbuf", "4194304", "--file", b.data.at(node))
		if err != nil {
			return nil, err
		}
	}
	// It has no congestion control, and does best when told to stay just under the link's rate.
	return command(b.src, "udp-sender", "--nokbd", "--no-progress", "--full-duplex", "--interface", "eth0",
		"--max-bitrate", fmt.Sprint(int64(b.course.rate)*985/1000), "--rexmit-hello-interval", "20", "--retries-until-drop", "20",
		"--min-receivers", fmt.Sprint(len(b.nodes)), "--file", b.data.path), nil
}

// prepareChain starts the last node first, since each dials the next as it starts.
func prepareChain(ctx context.Context, b *bed) (launch, error) {
	const socat = "socat -u -b 65536 "
	next := ""
	for _, node := range slices.Backward(b.nodes) {
		script := socat + `TCP-LISTEN:5001 - | tee "$1" | ` + socat + `- "$2"`
		if next == "" {
			script = socat + `TCP-LISTEN:5001 - >"$1"`
		}
		if _, err := node.StartServer(ctx, lab.TCP, 5001, "sh", "-c", script, "sh", b.data.at(node), next); err != nil {
			return nil, err
		}
		next = fmt.Sprintf("TCP:%s:5001", node.Addr())
	}
	return command(b.src, "sh", "-c", socat+`- "$2" <"$1"`, "sh", b.data.path, next), nil
}

func rsyncCommand(config, from, to string) []string {
	return []string{"rsync", "-a", "-e", "ssh -F '" + config + "'", from, to}
}

func scpCommand(config, from, to string) []string {
	return []string{"scp", "-q", "-F", config, from, to}
}

// overSSHToEach runs one command for each node, side by side.
func overSSHToEach(argv func(config, from, to string) []string) func(context.Context, *bed) (launch, error) {
	return func(ctx context.Context, b *bed) (launch, error) {
		config, err := b.ServeSSH(ctx, b.nodes)
		return b.toEach(func(node *lab.Host) []string { return argv(config, b.data.path, node.Name+":"+node.Root+"/") }), err
	}
}

func (b *bed) toEach(argv func(node *lab.Host) []string) launch {
	return func() (commands []*lab.Process, err error) {
		for _, node := range b.nodes {
			p, err := b.src.Start(argv(node)...)
			if err != nil {
				return nil, err
			}
			commands = append(commands, p)
		}
		return commands, nil
	}
}
