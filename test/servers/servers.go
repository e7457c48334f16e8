// Package servers runs an S3 store, a model hub and a web server on loopback, for
// the tests of one process, which cannot each have an environment of their own.
// Each test takes a Site, whose name is that of its bucket, organisation and folder.
package servers

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

// The made-up secrets that the environment holds.
const SecretKey, Token = "made-up-secret-key", "hf_madeUpToken"

// Servers is all three, and a second web server that stands for a content network.
type Servers struct {
	S3, Hub, Web, CDN *httptest.Server

	store *s3mem.Backend
	sites sync.Map
	count atomic.Int64
}

// Start also points the environment at them, and away from every default address.
func Start() *Servers {
	s := &Servers{store: s3mem.New()}
	fake := gofakes3.New(s.store).Server()
	s.S3 = httptest.NewServer(s.route(func(_ *Site, w http.ResponseWriter, r *http.Request) { fake.ServeHTTP(w, r) }))
	s.Hub, s.Web, s.CDN = httptest.NewServer(s.route((*Site).serveHub)), httptest.NewServer(s.route((*Site).serveWeb)), httptest.NewServer(s.route((*Site).serveCDN))
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") || strings.HasPrefix(name, "HF_") {
			_ = os.Unsetenv(name)
		}
	}
	for _, variable := range s.Environment() {
		name, value, _ := strings.Cut(variable, "=")
		_ = os.Setenv(name, value)
	}
	return s
}

// Environment is what Start sets.
func (s *Servers) Environment() []string {
	return []string{"AWS_ENDPOINT_URL=" + s.S3.URL, "AWS_ACCESS_KEY_ID=made-up-key", "AWS_SECRET_ACCESS_KEY=" + SecretKey, "AWS_EC2_METADATA_DISABLED=true",
		"AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull, "HF_ENDPOINT=" + s.Hub.URL, "HF_TOKEN=" + Token}
}

// Close ends them.
func (s *Servers) Close() {
	for _, server := range []*httptest.Server{s.S3, s.Hub, s.Web, s.CDN} {
		server.CloseClientConnections()
		server.Close()
	}
}

// Site is one test's part of the servers.
type Site struct {
	*Servers
	Name string
	// Served counts the bytes of content sent, and Taken those uploaded.
	Served, Taken atomic.Int64

	mu        sync.Mutex
	intercept Interceptor
	files     map[string]webFile
	commits   []commit
	signature int
}

// Interceptor sees each of a site's requests, and may pass it on to next.
type Interceptor func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc)

// NewSite returns one with an empty bucket.
func (s *Servers) NewSite() *Site { return s.NamedSite(fmt.Sprint("site-", s.count.Add(1))) }

// NamedSite is NewSite with a chosen name for the bucket.
func (s *Servers) NamedSite(name string) *Site {
	site := &Site{Servers: s, Name: name, files: map[string]webFile{}}
	must(s.store.CreateBucket(site.Name))
	s.sites.Store(site.Name, site)
	return site
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// Intercept replaces the site's Interceptor; nil is none.
func (s *Site) Intercept(i Interceptor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.intercept = i
}

func (s *Servers) route(serve func(*Site, http.ResponseWriter, *http.Request)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		site := &Site{Servers: s}
		for name := range strings.SplitSeq(r.URL.Path, "/") {
			if found, ok := s.sites.Load(name); ok {
				site = found.(*Site)
				break
			}
		}
		next := func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPut {
				site.Taken.Add(r.ContentLength)
			}
			if IsRead(r) {
				w = counted{w, &site.Served}
			}
			serve(site, w, r)
		}
		site.mu.Lock()
		intercept := site.intercept
		site.mu.Unlock()
		if intercept == nil {
			next(w, r)
		} else {
			intercept(w, r, next)
		}
	}
}

// IsRead tells a request for content from one for a listing.
func IsRead(r *http.Request) bool {
	query := r.URL.Query()
	return r.Method == http.MethodGet && !strings.HasPrefix(r.URL.Path, "/api/") && !query.Has("list-type") && !query.Has("uploadId") && !query.Has("uploads")
}

type counted struct {
	http.ResponseWriter
	bytes *atomic.Int64
}

func (c counted) Write(p []byte) (int, error) {
	c.bytes.Add(int64(len(p)))
	return c.ResponseWriter.Write(p)
}

// Cut returns a writer that breaks the connection after that many bytes of the body.
func Cut(w http.ResponseWriter, after int) http.ResponseWriter { return &cut{w, after} }

type cut struct {
	http.ResponseWriter
	left int
}

func (c *cut) Write(p []byte) (int, error) {
	n, err := c.ResponseWriter.Write(p[:min(len(p), c.left)])
	if c.left -= n; n < len(p) {
		_ = http.NewResponseController(c.ResponseWriter).Flush()
		panic(http.ErrAbortHandler)
	}
	return n, err
}

// S3Error answers as a store does.
func S3Error(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>as the test has it</Message></Error>", code)
}

// Bucket returns the URL of a key.
func (s *Site) Bucket(key string) string { return "s3://" + s.Name + "/" + key }

// PutObject takes any key.
func (s *Site) PutObject(key string, data []byte) {
	_, err := s.store.PutObject(s.Name, key, map[string]string{}, bytes.NewReader(data), int64(len(data)), nil)
	must(err)
}

// Object returns nil if there is none.
func (s *Site) Object(key string) []byte {
	object, err := s.store.GetObject(s.Name, key, nil)
	if err != nil {
		return nil
	}
	defer object.Contents.Close()
	data, err := io.ReadAll(object.Contents)
	must(err)
	return data
}

// Keys lists the bucket in order.
func (s *Site) Keys() (keys []string) {
	list, err := s.store.ListBucket(s.Name, nil, gofakes3.ListBucketPage{})
	must(err)
	for _, object := range list.Contents {
		keys = append(keys, object.Key)
	}
	slices.Sort(keys)
	return keys
}

// OpenUploads counts those that are neither completed nor aborted.
func (s *Site) OpenUploads() int {
	response, err := s.S3.Client().Get(s.S3.URL + "/" + s.Name + "?uploads")
	must(err)
	defer response.Body.Close()
	list, err := io.ReadAll(response.Body)
	must(err)
	return bytes.Count(list, []byte("<UploadId>"))
}
