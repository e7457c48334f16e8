package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
)

const maxRedirects = 10

// Site is a web server, and what proves who is asking.
type Site struct {
	Client *http.Client
	Retry  *Retrier
	// Authorization goes to the scheme, host and port of Origin, and nowhere else.
	Origin        *url.URL
	Authorization string
	// Explain makes the error for a response of the origin's that is no success.
	Explain func(*http.Response) error

	// signsRanges says that a redirect may hold only for the range that was asked, as a hub's does.
	signsRanges atomic.Bool
}

// Link is a URL that remembers where it redirects to, until that stops working.
type Link struct {
	site      *Site
	url       *url.URL
	location  atomic.Pointer[url.URL]
	resolving *semaphore.Weighted
}

// Link makes no request.
func (s *Site) Link(u *url.URL) *Link {
	return &Link{site: s, url: u, resolving: semaphore.NewWeighted(1)}
}

// Get makes one attempt. byteRange may be empty. It also returns the answer that a range is past the end.
func (l *Link) Get(ctx context.Context, byteRange string) (*http.Response, error) {
	at := l.location.Load()
	// Hubs count redirects against a limit, so one request finds the way for all.
	if at == nil {
		if err := l.resolving.Acquire(ctx, 1); err != nil {
			return nil, err
		}
		if at = l.location.Load(); at == nil {
			defer l.resolving.Release(1)
			response, err := l.follow(ctx, l.url, byteRange, l.site.signsRanges.Load())
			if errors.Is(err, wire.Denied) { // a signature can expire even before its first use
				return l.follow(ctx, l.url, byteRange, l.site.signsRanges.Load())
			}
			return response, err
		}
		l.resolving.Release(1)
	}
	response, err := l.follow(ctx, at, byteRange, false)
	if err != nil && at != l.url { // its signature may have expired, or a mirror gone
		if errors.Is(err, wire.Denied) {
			l.site.signsRanges.Store(true)
		}
		l.location.CompareAndSwap(at, nil)
		if _, ok := err.(transient); !ok { //nolint:errorlint // follow wraps none
			err = Transient(err, 0)
		}
	}
	return response, err
}

// smallWhole is the size up to which a whole file is cheaper than a second request.
const smallWhole = 1 << 20

// follow with hideRange does not tell the origin the range, so that its redirect holds for all.
func (l *Link) follow(ctx context.Context, at *url.URL, byteRange string, hideRange bool) (*http.Response, error) {
	for range maxRedirects {
		asked := byteRange
		if hideRange && l.site.isOrigin(at) {
			asked = ""
		}
		response, err := l.site.ask(ctx, at, asked)
		if err != nil {
			return nil, err
		}
		status := response.StatusCode
		if status == http.StatusOK && asked != byteRange && (response.ContentLength < 0 || response.ContentLength > smallWhole) {
			_ = response.Body.Close()
			hideRange = false
			continue
		}
		if status == http.StatusOK || status == http.StatusPartialContent || status == http.StatusRequestedRangeNotSatisfiable {
			l.location.Store(at)
			return response, nil
		}
		_, _ = io.CopyN(io.Discard, response.Body, 64<<10)
		_ = response.Body.Close()
		next, err := response.Location()
		switch {
		case !slices.Contains([]int{301, 302, 303, 307, 308}, status):
			return nil, l.site.explain(at, response)
		case err != nil || next.Scheme != "https" && next.Scheme != "http":
			return nil, wire.Faultf(wire.Protocol, "%s redirects to something that is no web address", at.Host)
		case at.Scheme == "https" && next.Scheme == "http":
			return nil, wire.Faultf(wire.Denied, "%s redirects to %s without encryption, where anyone could alter the data", at.Host, next.Host)
		}
		at = next
	}
	return nil, wire.Faultf(wire.Protocol, "it redirects more than %d times", maxRedirects)
}

func (s *Site) isOrigin(u *url.URL) bool {
	return u.Scheme == s.Origin.Scheme && strings.EqualFold(u.Host, s.Origin.Host)
}

func (s *Site) ask(ctx context.Context, u *url.URL, byteRange string) (*http.Response, error) {
	request := &http.Request{Method: http.MethodGet, URL: u, Header: http.Header{"User-Agent": {"treecast"}, "Accept-Encoding": {"identity"}}}
	if byteRange != "" {
		request.Header.Set("Range", byteRange)
	}
	if s.Authorization != "" && s.isOrigin(u) {
		request.Header.Set("Authorization", s.Authorization)
	}
	response, err := s.Client.Do(request.WithContext(ctx))
	if err != nil && strings.Contains(err.Error(), "Location header") { // which it quotes, perhaps with a signature
		return nil, wire.Faultf(wire.Protocol, "%s redirects to something that is no web address", u.Host)
	}
	if err != nil {
		return nil, s.Retry.NoAnswer(err)
	}
	return response, nil
}

func (s *Site) explain(at *url.URL, response *http.Response) error {
	if s.Explain != nil && s.isOrigin(at) {
		return s.Explain(response)
	}
	return StatusFault(response, Answers(response))
}

// Answers says which server gave which status.
func Answers(response *http.Response) string {
	return strings.TrimSpace(fmt.Sprintf("%s answers %d %s", response.Request.URL.Host, response.StatusCode, http.StatusText(response.StatusCode)))
}

// maxUnranged is the largest file that is taken from a server which ignores a range.
const maxUnranged = 16 << 20

// Ranges reads an object of that size. isListed says whether a response is of the version listed.
func (l *Link) Ranges(size int64, isListed func(http.Header) bool) Ranges {
	return func(ctx context.Context, offset, length int64) (io.ReadCloser, error) {
		response, err := l.Get(ctx, RangeHeader(offset, length))
		if err != nil {
			return nil, err
		}
		switch status := response.StatusCode; {
		case status == http.StatusRequestedRangeNotSatisfiable, !isListed(response.Header):
			err = source.ErrChanged
		case status == http.StatusPartialContent:
			err = CheckRange(response.Header.Get("Content-Range"), offset, size)
		case response.ContentLength >= 0 && response.ContentLength != size:
			err = source.ErrChanged
		case size > maxUnranged:
			err = Transient(fmt.Errorf("%s does not serve a part of it", response.Request.URL.Host), 0)
		default:
			if _, err = io.CopyN(io.Discard, response.Body, offset); err != nil {
				err = Transient(err, 0)
			}
		}
		if err != nil {
			_ = response.Body.Close()
			return nil, err
		}
		return response.Body, nil
	}
}

// RangeHeader asks for those bytes.
func RangeHeader(offset, length int64) string {
	return fmt.Sprintf("bytes=%d-%d", offset, offset+length-1)
}

// ParseRange reads a Content-Range, whose size must be given.
func ParseRange(header string) (first, size int64, ok bool) {
	span, total, _ := strings.Cut(header, "/")
	span, inBytes := strings.CutPrefix(span, "bytes ")
	start, _, _ := strings.Cut(span, "-")
	first, badFirst := strconv.ParseInt(start, 10, 64)
	size, badSize := strconv.ParseInt(total, 10, 64)
	return first, size, inBytes && badFirst == nil && badSize == nil && first < size
}

// CheckRange refuses a part that starts elsewhere, or is of an object of another size.
func CheckRange(header string, offset, size int64) error {
	switch first, total, ok := ParseRange(header); {
	case !ok || first != offset:
		return wire.Faultf(wire.Protocol, "the server sends another part than was asked for")
	case total != size:
		return source.ErrChanged
	}
	return nil
}
