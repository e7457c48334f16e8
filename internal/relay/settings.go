package relay

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Settings is the API's RelayConfig, which explains the fields.
type Settings struct {
	ConfigFile string
	Identity   string
	Credential []byte

	Name, Listen, Advertise, Metrics string
	Roots                            []string
	Join, Heads                      []string
	Labels                           map[string]string
	StateDir                         string

	Log                 io.Writer
	LogFormat, LogLevel string
}

// Open makes a node from the settings and the files that they name.
func Open(c Settings) (*Node, error) {
	file, credential, err := c.load()
	if err != nil {
		return nil, err
	}
	log, err := newLogger(c.Log, file.Log)
	if err != nil {
		return nil, err
	}
	return New(file, Options{Credential: credential, Log: log})
}

// ReloadFrom reads the files again, and logs how that went.
func (n *Node) ReloadFrom(c Settings) error {
	file, credential, err := c.load()
	if err == nil {
		err = n.Reload(file, credential)
	}
	if err != nil {
		n.log.Error("reload failed; keeping the old configuration", zap.Error(err))
		return err
	}
	n.log.Info("reloaded", zap.Time("credential_expires", credential.Identity().NotAfter))
	if warning := credential.ExpiryWarning(time.Now()); warning != "" {
		n.log.Warn(warning)
	}
	return nil
}

func (c Settings) load() (node config.Node, credential *cred.Credential, err error) {
	if node = config.DefaultNode(); c.ConfigFile != "" {
		if node, err = config.LoadNode(c.ConfigFile); err != nil {
			return node, nil, wire.AsUsage(err)
		}
	}
	if err := c.override(&node); err != nil {
		return node, nil, wire.AsUsage(err)
	}
	credential, err = config.LoadCredential(c.Credential, c.Identity, node.Identity, node.Revoked)
	return node, credential, err
}

func (c Settings) override(node *config.Node) error {
	node.Name, node.Listen = cmp.Or(c.Name, node.Name), cmp.Or(c.Listen, node.Listen)
	node.Advertise, node.Metrics = cmp.Or(c.Advertise, node.Advertise), cmp.Or(c.Metrics, node.Metrics)
	node.StateDir = cmp.Or(c.StateDir, node.StateDir, config.DefaultStateDir())
	node.StateDir = ospath.Plain(node.StateDir)
	node.Log = config.Log{Format: cmp.Or(c.LogFormat, node.Log.Format), Level: cmp.Or(c.LogLevel, node.Log.Level)}
	if len(c.Roots) > 0 {
		node.Roots = c.Roots
	}
	maps.Copy(node.Labels, c.Labels)

	errs := []error{config.OverrideHosts(&node.Join, c.Join), config.OverrideHosts(&node.Heads, c.Heads)}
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
