package sshboot

import (
	"cmp"
	"slices"
	"strings"
)

// valueFlags are those of OpenSSH that take a value.
const valueFlags = "BDEFIJLOPQRSWbceilmopw"

// synonyms gives one name to the flags and keywords that decide the same thing.
var synonyms = map[string]string{
	"-l": "user", "-p": "port", "-S": "controlpath",
	"-J": "proxycommand", "proxyjump": "proxycommand",
}

// option is a flag with its value, in the words [from, to) of a command.
type option struct {
	from, to int
	before   string // the flags that share its first word, as "-4v" in "-4vp22"
	setting  string // its keyword in ssh_config, in lower case
}

// with adds options. ssh keeps the first value that it is given for most
// settings, so the user's own for those are taken out.
func (c command) with(options ...string) command {
	added := append(command{"ssh"}, options...).options()
	c = slices.Clone(c)
	for _, o := range slices.Backward(c.options()) {
		if !slices.ContainsFunc(added, func(a option) bool { return a.setting == o.setting }) {
			continue
		}
		if o.before != "-" {
			c[o.from] = o.before
			o.from++
		}
		c = slices.Delete(c, o.from, o.to)
	}
	return append(c, options...)
}

// options finds those that decide a setting. What comes before a word that is
// no option of ssh belongs to a wrapper, as in "sshpass -p secret ssh".
func (c command) options() (found []option) {
	for i := 1; i < len(c); i++ {
		word := c[i]
		if len(word) < 2 || word[0] != '-' || word[1] == '-' {
			found = nil
			continue
		}
		at := strings.IndexAny(word, valueFlags)
		if at < 0 {
			continue
		}
		from, flag, value := i, "-"+word[at:at+1], word[at+1:]
		if value == "" && i+1 < len(c) {
			i++
			value = c[i]
		}
		if setting := settingOf(flag, value); setting != "" {
			found = append(found, option{from: from, to: i + 1, before: word[:at], setting: setting})
		}
	}
	return found
}

func settingOf(flag, value string) string {
	if flag != "-o" {
		return synonyms[flag]
	}
	for keyword := range strings.FieldsFuncSeq(strings.ToLower(value), func(r rune) bool { return strings.ContainsRune(" \t\r\n=\"", r) }) {
		return cmp.Or(synonyms[keyword], keyword)
	}
	return ""
}
