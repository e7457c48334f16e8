package treecast

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/relay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// RelayConfig configures a [Relay]. Each field that is set overrides the key of
// the same name in ConfigFile, which alone has the access rules and the limits.
type RelayConfig struct {
	ConfigFile string
	// Identity is the file of a node's credential, with the same defaults as a
	// client's. Credential is the contents of such a file, used in its place.
	Identity   string
	Credential []byte

	Name, Listen, Advertise, Metrics string
	// Roots are the folders that clients may use. With none, the relay only forwards.
	Roots       []string
	Join, Heads []string
	// Labels are added to the file's.
	Labels   map[string]string
	StateDir string

	// Log receives the log; nil drops it. LogFormat is "text" or "json", and
	// LogLevel "debug", "info", "warn" or "error".
	Log                 io.Writer
	LogFormat, LogLevel string
}

// Relay is a node.
type Relay struct {
	given RelayConfig
	node  *relay.Node
	log   *zap.Logger
}

// NewRelay checks the configuration and binds the port, which only the end of
// [Relay.Serve] frees again.
func NewRelay(c RelayConfig) (*Relay, error) {
	file, credential, err := c.load()
	if err != nil {
		return nil, err
	}
	r := &Relay{given: c}
	if r.log, err = newLogger(c.Log, file.Log); err != nil {
		return nil, err
	}
	if r.node, err = relay.New(file, relay.Options{Credential: credential, Log: r.log}); err != nil {
		return nil, err
	}
	return r, nil
}

// Name returns the relay's name.
func (r *Relay) Name() string { return r.node.Name() }

// Addr returns the address that the relay listens on.
func (r *Relay) Addr() netip.AddrPort { return r.node.Addr() }

// Serve runs the relay until ctx ends, and returns when all its work has stopped.
func (r *Relay) Serve(ctx context.Context) error { return r.node.Serve(ctx) }

// Reload reads the credential, the revocations and the file's roots and rules
// again. Running transfers go on. After an error the old ones stay in force.
func (r *Relay) Reload() error {
	file, credential, err := r.given.load()
	if err == nil {
		err = r.node.Reload(file, credential)
	}
	if err != nil {
		r.log.Error("reload failed; keeping the old configuration", zap.Error(err))
		return err
	}
	r.log.Info("reloaded", zap.Time("credential_expires", credential.Identity().NotAfter))
	if warning := credential.ExpiryWarning(time.Now()); warning != "" {
		r.log.Warn(warning)
	}
	return nil
}

func (c RelayConfig) load() (node config.Node, credential *cred.Credential, err error) {
	if node = config.DefaultNode(); c.ConfigFile != "" {
		if node, err = config.LoadNode(c.ConfigFile); err != nil {
			return node, nil, wire.AsUsage(err)
		}
	}
	if err := c.override(&node); err != nil {
		return node, nil, wire.AsUsage(err)
	}
	credential, err = loadCredential(c.Credential, c.Identity, node.Identity, node.Revoked)
	return node, credential, err
}

func (c RelayConfig) override(node *config.Node) error {
	node.Name, node.Listen = cmp.Or(c.Name, node.Name), cmp.Or(c.Listen, node.Listen)
	node.Advertise, node.Metrics = cmp.Or(c.Advertise, node.Advertise), cmp.Or(c.Metrics, node.Metrics)
	node.StateDir = cmp.Or(c.StateDir, node.StateDir, config.DefaultStateDir())
	node.Log = config.Log{Format: cmp.Or(c.LogFormat, node.Log.Format), Level: cmp.Or(c.LogLevel, node.Log.Level)}
	if len(c.Roots) > 0 {
		node.Roots = c.Roots
	}
	maps.Copy(node.Labels, c.Labels)

	errs := []error{overrideHosts(&node.Join, c.Join), overrideHosts(&node.Heads, c.Heads)}
	for key, value := range c.Labels {
		errs = append(errs, place.CheckLabel(key, value))
	}
	for _, addr := range []string{c.Listen, c.Metrics} {
		if addr != "" {
			errs = append(errs, config.CheckListenAddress(addr))
		}
	}
	if c.Advertise != "" {
		errs = append(errs, config.CheckOneHost(c.Advertise))
	}
	return errors.Join(errs...)
}

func newLogger(out io.Writer, c config.Log) (*zap.Logger, error) {
	level, err := zapcore.ParseLevel(c.Level)
	if err != nil || !slices.Contains(config.LogLevels, c.Level) {
		return nil, wire.Usagef("unknown log level %q; choose debug, info, warn or error", c.Level)
	}
	layout := zap.NewProductionEncoderConfig()
	layout.TimeKey, layout.EncodeTime, layout.EncodeDuration = "time", zapcore.TimeEncoderOfLayout("2006-01-02T15:04:05.000Z07:00"), zapcore.StringDurationEncoder
	encoder := zapcore.NewConsoleEncoder(layout)
	switch {
	case c.Format == "json":
		encoder = zapcore.NewJSONEncoder(layout)
	case c.Format != "text":
		return nil, wire.Usagef("unknown log format %q; choose text or json", c.Format)
	}
	if out == nil {
		return zap.NewNop(), nil
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(out)), level)), nil
}
