package safetext

import "regexp"

var (
	urlPassword = regexp.MustCompile(`(?i)\b(https?|s3|hf)://[^/\s?#]*:[^/\s?#]*@|\b(https?)://[^/\s?#]*@`)
	urlQuery    = regexp.MustCompile(`(?i)\b(https?://[^\s?]*)\?[^\s"]*[^\s":;,]`)
)

// WithoutSecrets drops the log-in and the query, which may be a signature, from each URL in the text.
func WithoutSecrets(text string) string {
	return urlQuery.ReplaceAllString(urlPassword.ReplaceAllString(text, "$1$2://"), "$1")
}
