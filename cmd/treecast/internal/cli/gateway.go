package cli

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/channel"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/transport/wire"
)

type gatewayOptions struct {
	config                   gateway.Config
	listen, ports, advertise string
	networks                 []string
}

func newGatewayCommand() *cobra.Command {
	var o gatewayOptions
	cmd := &cobra.Command{
		Use:   "gateway --node NODE [flags]",
		Short: "Serve GridFTP clients, such as globus-url-copy",
		Long: `Serve GridFTP clients, such as globus-url-copy. Files are read and written at
one node, and a multicast becomes a broadcast to the nodes that its URLs name.

Users of gsiftp:// act with the credential that the gridmap gives them, and those
of ftp:// with --identity. It logs to standard error; SIGTERM and SIGINT stop it.`,
		Example: `  treecast gateway --node node1 --gridmap grid-mapfile --host-cert host.pem --host-key host.key --trusted-certs certificates
  treecast gateway --node node1 --identity guest.pem --anonymous
  treecast gateway --node node1 --stdio`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return runGateway(cmd, &o) },
	}
	flags, c := cmd.Flags(), &o.config
	flags.StringVar(&c.Node, "node", "", "read and write files at `NODE` (required)")
	flags.Var(count(&c.NodePort), "node-port", "the port of the nodes that multicast URLs name (default 7441)")
	flags.StringVar(&o.listen, "listen", "", "listen on `ADDR:PORT` (default "+gateway.DefaultListen+")")
	flags.BoolVar(&c.Anonymous, "anonymous", false, "let anyone in by plain ftp://, with the rights of --identity")
	flags.BoolVar(&c.Stdio, "stdio", false, "serve one sshftp:// session on standard input and output")
	addIdentityFlag(cmd, &c.Client.Identity)
	flags.StringVar(&c.GSI.Gridmap, "gridmap", "", "map subjects to names by `FILE` (default $GRIDMAP, then /etc/grid-security/grid-mapfile)")
	flags.StringVar(&c.GSI.Credentials, "credentials", "", "find each name's credential in `DIR`, as NAME.pem (default: beside the gridmap)")
	flags.StringVar(&c.GSI.HostCert, "host-cert", "", "the host's certificate `FILE` (default $X509_USER_CERT, then /etc/grid-security/hostcert.pem)")
	flags.StringVar(&c.GSI.HostKey, "host-key", "", "the host's key `FILE` (default $X509_USER_KEY, then /etc/grid-security/hostkey.pem)")
	flags.StringVar(&c.GSI.TrustedCerts, "trusted-certs", "", "trust the authorities in `DIR` (default $X509_CERT_DIR, then /etc/grid-security/certificates)")
	flags.StringArrayVar(&o.networks, "data-network", nil, "allow data connections with the network `CIDR` without authentication (repeatable)")
	flags.StringVar(&o.ports, "port-range", "", "take passive ports from `FIRST-LAST` (default: any)")
	flags.StringVar(&o.advertise, "advertise", "", "tell peers to reach passive ports at the IP address `ADDR`")
	flags.StringVar(&c.Client.StateDir, "state-dir", "", "keep the spool of uploads in `DIR` (default $XDG_STATE_HOME/treecast)")
	flags.Var(size(&c.SpoolSize), "spool-size", "most that is kept for restarts (default 100GiB)")
	addChoice(cmd, &c.LogFormat, "log-format", "form of the log (default text)", config.LogFormats...)
	cobra.CheckErr(cmd.MarkFlagRequired("node"))
	return cmd
}

func runGateway(cmd *cobra.Command, o *gatewayOptions) error {
	if err := o.parse(); err != nil {
		return err
	}
	if !o.config.Stdio { // ssh would show the log to the user
		o.config.Log = cmd.ErrOrStderr()
	}
	g, err := gateway.New(o.config)
	if err != nil {
		return err
	}
	if o.config.Stdio {
		return g.ServeStdio(cmd.Context())
	}
	listener, err := net.Listen("tcp", o.listen)
	if err != nil {
		return err
	}
	return g.Serve(cmd.Context(), listener)
}

func (o *gatewayOptions) parse() (err error) {
	c := &o.config
	if c.Stdio && (o.listen != "" || c.Anonymous || c.GSI != gateway.GSIFiles{}) {
		return wire.Usagef("--stdio serves the user whom ssh has let in, so it cannot go with --listen, --anonymous or the flags of gsiftp")
	}
	o.listen = cmp.Or(o.listen, gateway.DefaultListen)
	if err := config.CheckListenAddress(o.listen); err != nil {
		return wire.AsUsage(fmt.Errorf("--listen: %w", err))
	}
	for _, written := range o.networks {
		network, err := netip.ParsePrefix(written)
		if err != nil {
			return wire.Usagef("--data-network %q is not a network such as 10.1.0.0/16", written)
		}
		c.DataNetworks = append(c.DataNetworks, network)
	}
	if o.advertise != "" {
		if c.Advertise, err = netip.ParseAddr(o.advertise); err != nil {
			return wire.Usagef("--advertise %q is not an IP address, and FTP can announce nothing else", o.advertise)
		}
	}
	if o.ports != "" {
		c.PortRange, err = parsePortRange(o.ports)
	}
	return err
}

// parsePortRange also takes the comma of GLOBUS_TCP_PORT_RANGE.
func parsePortRange(written string) (channel.PortRange, error) {
	from, to, _ := strings.Cut(strings.Replace(written, ",", "-", 1), "-")
	first, badFirst := strconv.ParseUint(from, 10, 16)
	last, badLast := strconv.ParseUint(to, 10, 16)
	if badFirst != nil || badLast != nil || first < 1024 || last < first {
		return channel.PortRange{}, wire.Usagef("--port-range %q is not a range such as 50000-51000, within 1024 to 65535", written)
	}
	return channel.PortRange{First: uint16(first), Last: uint16(last)}, nil
}
