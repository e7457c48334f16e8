//go:build linux

package lab

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// The ports of the servers, and the store's made-up keys.
const (
	S3Port, WebPort      = 9000, 8080
	accessKey, secretKey = "made-up-key", "made-up-secret"
)

// ServeS3 starts versitygw, which checks signatures. Each folder in dir is a bucket.
func (h *Host) ServeS3(ctx context.Context, dir string) (*Process, error) {
	return h.StartServer(ctx, TCP, S3Port, "env", "AWS_EC2_METADATA_DISABLED=true",
		"versitygw", "--quiet", "--keep-alive", "--access", accessKey, "--secret", secretKey, "--port", fmt.Sprint(":", S3Port), "posix", dir)
}

// WithS3 returns a command line that finds the store at that port of the host, be it
// treecast's or rclone's, which knows it as "s3:". Variables in argv come last, and win.
func (h *Host) WithS3(port int, argv ...string) []string {
	endpoint := fmt.Sprintf("http://%s:%d", h.Addr(), port)
	return slices.Concat([]string{"env", "AWS_EC2_METADATA_DISABLED=true", "AWS_ENDPOINT_URL=" + endpoint,
		"AWS_ACCESS_KEY_ID=" + accessKey, "AWS_SECRET_ACCESS_KEY=" + secretKey, "RCLONE_CONFIG=" + os.DevNull,
		"RCLONE_CONFIG_S3_TYPE=s3", "RCLONE_CONFIG_S3_PROVIDER=Other", "RCLONE_CONFIG_S3_ENV_AUTH=true", "RCLONE_CONFIG_S3_ENDPOINT=" + endpoint}, argv)
}

const nginxConfig = `daemon off; user root; pid %[1]s/nginx.pid; error_log stderr;
events {}
http {
	access_log off; sendfile on;
	client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
	server {
		listen %[2]d; root %[3]s;
		location /whole/ { alias %[3]s/; max_ranges 0; }
	}
}`

// ServeWeb starts nginx for the files in dir. Under /whole/ it serves them without ranges.
func (h *Host) ServeWeb(ctx context.Context, dir string) (*Process, error) {
	config := filepath.Join(h.Home, "nginx.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, nginxConfig, h.TempDir, WebPort, dir), 0o644); err != nil {
		return nil, err
	}
	return h.StartServer(ctx, TCP, WebPort, "nginx", "-e", "stderr", "-c", config)
}
