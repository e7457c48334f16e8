package gateway

import (
	"cmp"
	"io"
	"net/netip"
	"os"
	"path/filepath"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/channel"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
)

const (
	// DefaultListen has the port that is registered for gsiftp.
	DefaultListen    = ":2811"
	defaultSpoolSize = 100 << 30
	gridSecurity     = "/etc/grid-security/"
)

// Config has the flags of treecast gateway, which docs/gateway.md explains.
type Config struct {
	// Client has the credential for anonymous users, or for the user of Stdio.
	Client   treecast.ClientConfig
	Node     string
	NodePort int

	Anonymous, Stdio bool
	GSI              GSIFiles

	DataNetworks []netip.Prefix
	PortRange    channel.PortRange
	Advertise    netip.Addr
	SpoolSize    int64

	Log       io.Writer
	LogFormat string
}

// GSIFiles say where gsiftp's settings lie. They are read again at each log-in.
type GSIFiles struct{ Gridmap, Credentials, HostCert, HostKey, TrustedCerts string }

// withDefaults looks where Globus's server does.
func (f GSIFiles) withDefaults() GSIFiles {
	f.Gridmap = cmp.Or(f.Gridmap, os.Getenv("GRIDMAP"), gridSecurity+"grid-mapfile")
	f.Credentials = cmp.Or(f.Credentials, filepath.Dir(f.Gridmap))
	f.HostCert = cmp.Or(f.HostCert, os.Getenv("X509_USER_CERT"), gridSecurity+"hostcert.pem")
	f.HostKey = cmp.Or(f.HostKey, os.Getenv("X509_USER_KEY"), gridSecurity+"hostkey.pem")
	f.TrustedCerts = cmp.Or(f.TrustedCerts, os.Getenv("X509_CERT_DIR"), gridSecurity+"certificates")
	return f
}

func (c Config) withDefaults() Config {
	if !c.Stdio && (!c.Anonymous || c.GSI != GSIFiles{}) {
		c.GSI = c.GSI.withDefaults()
	}
	c.NodePort = cmp.Or(c.NodePort, place.DefaultPort)
	c.SpoolSize = cmp.Or(c.SpoolSize, defaultSpoolSize)
	c.Client.StateDir = cmp.Or(c.Client.StateDir, config.DefaultStateDir())
	return c
}

func (c Config) servesGSI() bool { return c.GSI != GSIFiles{} }

// logger writes as a node does.
func (c Config) logger() *zap.Logger {
	if c.Log == nil {
		return zap.NewNop()
	}
	layout := zap.NewProductionEncoderConfig()
	layout.TimeKey, layout.EncodeTime = "time", zapcore.TimeEncoderOfLayout("2006-01-02T15:04:05.000Z07:00")
	encode := zapcore.NewConsoleEncoder
	if c.LogFormat == "json" {
		encode = zapcore.NewJSONEncoder
	}
	return zap.New(zapcore.NewCore(encode(layout), zapcore.Lock(zapcore.AddSync(c.Log)), zap.InfoLevel))
}
