package cli

import (
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/transport/wire"
)

type serveOptions struct {
	config treecast.RelayConfig
	labels []string
}

func newServeCommand() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "serve [flags]",
		Short: "Run a node",
		Long: `Run a node, which stores data under its roots and forwards it to other nodes.
With no root it only forwards. Flags override the configuration file.

It logs to standard error. SIGTERM and SIGINT stop it; SIGHUP reloads its
credential, revocations, roots and rules while transfers go on.`,
		Example: `  treecast serve --identity node1.pem --root /srv/data
  treecast serve --identity node2.pem --root /srv/data --join node1 --label site=eu
  treecast serve --config /etc/treecast/node.toml`,
		Args: arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error { return runServe(cmd, &o) },
	}
	flags, c := cmd.Flags(), &o.config
	flags.StringArrayVar(&c.Roots, "root", nil, "let clients use `DIR` (repeatable)")
	flags.StringVar(&c.Listen, "listen", "", "listen on `ADDR:PORT`, by TCP and UDP (default :7441)")
	flags.StringVar(&c.Name, "name", "", "the node's `NAME` (default: its credential's, or for a pattern the host's)")
	flags.StringVar(&c.ConfigFile, "config", "", "read the TOML `FILE`")
	addIdentityFlag(cmd, &c.Identity)
	flags.StringArrayVar(&c.Join, "join", nil, "join the cluster of the member at `ADDR` (repeatable)")
	flags.StringArrayVar(&o.labels, "label", nil, "label the node with `KEY=VALUE`; site and rack shape the trees (repeatable)")
	flags.StringVar(&c.Advertise, "advertise", "", "tell members to reach this node at `ADDR`")
	flags.StringArrayVar(&c.Heads, "head", nil, "be a worker that dials out to the head at `ADDR` (repeatable)")
	flags.StringVar(&c.Metrics, "metrics", "", "serve Prometheus metrics and a health check on `ADDR:PORT`")
	flags.StringVar(&c.StateDir, "state-dir", "", "keep jobs and measurements in `DIR` (default $XDG_STATE_HOME/treecast)")
	addChoice(cmd, &c.LogFormat, "log-format", "form of the log (default text)", config.LogFormats...)
	addChoice(cmd, &c.LogLevel, "log-level", "least that is logged (default info)", config.LogLevels...)
	return cmd
}

func runServe(cmd *cobra.Command, o *serveOptions) (err error) {
	if o.config.Labels, err = parseLabels(o.labels); err != nil {
		return err
	}
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	var reloader sync.WaitGroup
	defer func() {
		signal.Stop(hangups)
		close(hangups)
		reloader.Wait()
	}()

	o.config.Log = cmd.ErrOrStderr()
	relay, err := treecast.NewRelay(o.config)
	if err != nil {
		return err
	}
	reloader.Go(func() {
		for range hangups {
			_ = relay.Reload() // it logs how it went
		}
	})
	return relay.Serve(cmd.Context())
}

func parseLabels(written []string) (map[string]string, error) {
	labels := map[string]string{}
	for _, label := range written {
		key, value, ok := strings.Cut(label, "=")
		if !ok {
			return nil, wire.Usagef("--label %q is not KEY=VALUE", label)
		}
		if _, twice := labels[key]; twice {
			return nil, wire.Usagef("--label gives %q twice; a key has one value", key)
		}
		labels[key] = value
	}
	return labels, nil
}
