// Package web reads one file at an http:// or https:// URL.
package web

import (
	"context"
	"encoding/base64"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// File is what a URL holds: a Tree with that one Name, or else a Stream.
type File struct {
	Name   string
	Tree   *remote.Tree
	Stream io.ReadCloser
}

// Shown is the URL without its log-in and its query.
func Shown(written string) string {
	address, _, _ := strings.Cut(written, "?")
	return safetext.WithoutSecrets(address)
}

func parse(written string) (u *url.URL, name string, _ error) {
	u, err := url.Parse(written)
	if err != nil || u.Hostname() == "" {
		// What cannot be taken apart cannot be shown without its secrets.
		return nil, "", wire.Usagef("a source starts as a URL does, but is none; write a space as %%20, and a percent sign as %%25")
	}
	if name = place.ArrivalName(u.Path); !place.IsPlainPath(name) {
		return nil, "", wire.Usagef("%s names no file, and a web server's folders cannot be listed; give each file's URL", safetext.Name(Shown(written)))
	}
	return u, name, nil
}

// Open asks for the first byte, which shows how the server can be read.
func Open(ctx context.Context, written string, patience time.Duration) (File, error) {
	u, name, err := parse(written)
	if err != nil {
		return File{}, err
	}
	site := &remote.Site{Client: remote.NewClient(nil), Retry: &remote.Retrier{Patience: patience}, Origin: u}
	if u.User != nil {
		password, _ := u.User.Password()
		site.Authorization, u.User = "Basic "+base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password)), nil
	}
	link := site.Link(u)
	streaming, endStream := context.WithCancel(ctx)
	var response *http.Response
	err = site.Retry.Do(ctx, func() (err error) {
		response, err = link.Get(streaming, remote.RangeHeader(0, 1)) //nolint:bodyclose // below, or with the stream
		return err
	})
	if err != nil {
		endStream()
		site.Client.CloseIdleConnections()
		return File{}, err
	}
	s := newStream(streaming, site, link, endStream)
	if response.Request.URL.Path == u.Path+"/" { // as servers answer for a folder
		_ = response.Body.Close()
		_ = s.Close()
		return File{}, wire.Usagef("%s is a folder, and a web server's folders cannot be listed; give each file's URL", safetext.Name(Shown(written)))
	}
	if response.StatusCode == http.StatusOK && response.ContentLength != 0 {
		s.body = response.Body
		return File{Name: name, Stream: s}, nil
	}
	_, _ = io.CopyN(io.Discard, response.Body, 2)
	_ = response.Body.Close()
	_, size, ranged := remote.ParseRange(response.Header.Get("Content-Range"))
	empty := response.StatusCode == http.StatusOK || response.Header.Get("Content-Range") == "bytes */0"
	version := versionOf(response.Header)
	// Without a version, nothing would show that two parts are of different ones.
	if !empty && (!ranged || version == "") {
		return File{Name: name, Stream: s}, nil
	}
	endStream()
	modified, _ := http.ParseTime(response.Header.Get("Last-Modified"))
	// A version may be made of the time in seconds, and hide a second write within one.
	if now, err := http.ParseTime(response.Header.Get("Date")); err == nil && now.Equal(modified) {
		wake.After(ctx, time.Second)
	}
	// Two files that were published together may have one time and one ETag.
	object := remote.Object{Key: name, Size: size, Modified: modified, Version: u.Path + " " + version}
	ranges := link.Ranges(size, func(header http.Header) bool { return versionOf(header) == version })
	return File{Name: name, Tree: &remote.Tree{Store: single{object, ranges}, Retry: site.Retry, OnClose: site.Client.CloseIdleConnections}}, nil
}

// versionOf is empty if the server gives nothing that is sure to change with the bytes.
func versionOf(header http.Header) string {
	tag, modified := header.Get("ETag"), header.Get("Last-Modified")
	switch {
	case tag != "" && !strings.HasPrefix(tag, "W/"):
		return tag
	case modified != "":
		return tag + modified
	}
	return ""
}

// single is a Store with one object.
type single struct {
	object remote.Object
	ranges remote.Ranges
}

func (s single) Stat(context.Context, string) (remote.Object, error) { return s.object, nil }
func (s single) Open(remote.Object) remote.Ranges                    { return s.ranges }

func (single) List(context.Context, string, bool, func(remote.Object) error) error {
	return fs.ErrNotExist
}
