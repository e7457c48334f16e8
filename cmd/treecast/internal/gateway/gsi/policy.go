package gsi

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/treecast/treecast/internal/config/textfile"
)

// checkSigningPolicy asks the first policy found whether the issuer may vouch for that name.
func checkSigningPolicy(stems []string, signed *x509.Certificate) error {
	issuer, subject := subjectOf(signed.RawIssuer), subjectOf(signed.RawSubject)
	for _, stem := range stems {
		text, err := textfile.Read(stem+".signing_policy", commentLines)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			continue
		case err != nil:
			return err
		case !policyAllows(text, issuer, subject):
			return fmt.Errorf("the signing policy of %s does not cover %s", issuer, subject)
		}
		return nil
	}
	return fmt.Errorf("the authority %s has no signing policy", issuer)
}

var (
	policyWord  = regexp.MustCompile(`#.*|'[^']*'|"[^"]*"|\S+`)
	quotedNames = regexp.MustCompile(`"([^"]*)"`)
	wildcards   = strings.NewReplacer(`\*`, `.*`, `\?`, `.`)
)

// policyAllows reads statements of three words each:
//
//	access_id_CA  X509   '/O=Grid/CN=Authority'
//	pos_rights    globus CA:sign
//	cond_subjects globus '"/O=Grid/*" "/O=Other/*"'
func policyAllows(text string, issuer, subject Subject) bool {
	var words []string
	for _, word := range policyWord.FindAllString(text, -1) {
		if word[0] != '#' {
			words = append(words, strings.Trim(word, "'"))
		}
	}
	var applies, maySign bool
	for ; len(words) >= 3; words = words[3:] {
		switch value := words[2]; strings.ToLower(words[0]) {
		case "access_id_ca":
			applies, maySign = issuer.Is(Subject(strings.Trim(value, `"`))), false
		case "pos_rights":
			maySign = strings.EqualFold(value, "CA:sign")
		case "neg_rights":
			maySign = false
		case "cond_subjects":
			if applies && maySign && matchesAny(value, subject) {
				return true
			}
		}
	}
	return false
}

func matchesAny(patterns string, subject Subject) bool {
	if !strings.Contains(patterns, `"`) {
		patterns = `"` + patterns + `"`
	}
	for _, quoted := range quotedNames.FindAllStringSubmatch(patterns, -1) {
		pattern := wildcards.Replace(regexp.QuoteMeta(Subject(quoted[1]).folded()))
		if matched, _ := regexp.MatchString("^"+pattern+"$", subject.folded()); matched {
			return true
		}
	}
	return false
}
