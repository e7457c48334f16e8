package servers

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

type webFile struct {
	data []byte
	tag  string
}

// published never changes, so only the ETag tells versions apart.
var published = time.Date(2024, time.March, 1, 12, 0, 0, 0, time.UTC)

// Publish puts a file on the web server, and returns its URL. With "?signed" after
// that, the server redirects to the content network.
func (s *Site) Publish(name string, data []byte) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files[name] = webFile{data, fmt.Sprintf(`"%x"`, sha256.Sum256(data))}
	return s.Web.URL + "/" + s.Name + "/" + url.PathEscape(name)
}

// ExpireSignatures has the content network refuse the URLs that have been given out.
func (s *Site) ExpireSignatures() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.signature++
}

// Signature starts that of every redirect.
const Signature = "made-up-signature"

func (s *Site) currentSignature() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Signature + strconv.Itoa(s.signature)
}

// redirect signs the range too, if one is asked for, as the hub's content network is reported to.
func (s *Site) redirect(w http.ResponseWriter, r *http.Request, name string) {
	query := url.Values{"Signature": {s.currentSignature()}, "Range": r.Header["Range"]}
	w.Header().Set("Location", s.CDN.URL+"/"+s.Name+"/"+url.PathEscape(name)+"?"+query.Encode())
	w.WriteHeader(http.StatusFound)
}

func (s *Site) serveWeb(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/"+s.Name+"/")
	s.mu.Lock()
	file, ok := s.files[name]
	s.mu.Unlock()
	switch {
	case !ok:
		w.WriteHeader(http.StatusNotFound)
	case r.URL.Query().Has("signed"):
		s.redirect(w, r, name)
	default:
		w.Header().Set("ETag", file.tag)
		http.ServeContent(w, r, "", published, bytes.NewReader(file.data))
	}
}

// serveCDN refuses a request that brings the origin's secrets, as S3 does one with two proofs.
func (s *Site) serveCDN(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.Header.Get("Authorization") != "" || r.Header.Get("Referer") != "":
		w.WriteHeader(http.StatusBadRequest)
	case r.URL.Query().Get("Signature") != s.currentSignature(), r.URL.Query().Has("Range") && r.URL.Query().Get("Range") != r.Header.Get("Range"):
		w.WriteHeader(http.StatusForbidden)
	default:
		s.serveWeb(w, r)
	}
}
