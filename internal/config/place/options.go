package place

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/config/textfile"
	"github.com/treecast/treecast/internal/text/units"
)

// Options are one node's settings, written as in globus-url-copy's multicast
// lists. Zero leaves the choice to the client.
type Options struct {
	Fanout      int   // cc; -1 for cc=0, a leaf
	Streams     int   // P
	Buffer      int64 // tcpbs
	ForwardOnly bool  // local_write=n
	Ordered     bool  // cc or local_write was used: one tree, in the order written
}

var optionNames = []string{"cc", "P", "tcpbs", "local_write"}

func parseOptions(query string) (Options, error) {
	var options Options
	var seen []string
	for pair := range strings.FieldsFuncSeq(query, func(r rune) bool { return r == ';' || r == '&' }) {
		key, value, _ := strings.Cut(pair, "=")
		key = strings.TrimSpace(key)
		i := slices.IndexFunc(optionNames, func(name string) bool { return strings.EqualFold(name, key) })
		if i < 0 {
			return Options{}, textfile.Unknown("option", key, optionNames)
		}
		name := optionNames[i]
		if slices.Contains(seen, name) {
			return Options{}, fmt.Errorf("option %s is given twice", name)
		}
		seen = append(seen, name)
		if err := options.set(name, strings.TrimSpace(value)); err != nil {
			return Options{}, fmt.Errorf("option %s: %w", name, err)
		}
	}
	return options, nil
}

func (o *Options) set(name, value string) (err error) {
	switch name {
	case "cc":
		o.Ordered = true
		if o.Fanout, err = parseCount(value); o.Fanout == 0 {
			o.Fanout = -1
		}
	case "P":
		o.Streams, err = parseCount(value)
	case "tcpbs":
		o.Buffer, err = units.ParseSize(value)
	case "local_write":
		o.Ordered = true
		switch strings.ToLower(value) {
		case "y", "yes", "true", "1":
		case "n", "no", "false", "0":
			o.ForwardOnly = true
		default:
			err = fmt.Errorf("%q is neither y nor n", value)
		}
	}
	return err
}

func parseCount(text string) (int, error) {
	n, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number from 0 to 65535", text)
	}
	return int(n), nil
}

// query writes the options as the end of a URL.
func (o Options) query() string {
	var pairs []string
	if o.Fanout != 0 {
		pairs = append(pairs, fmt.Sprintf("cc=%d", max(o.Fanout, 0)))
	}
	if o.Streams != 0 {
		pairs = append(pairs, fmt.Sprintf("P=%d", o.Streams))
	}
	if o.Buffer != 0 {
		pairs = append(pairs, fmt.Sprintf("tcpbs=%d", o.Buffer))
	}
	if o.ForwardOnly {
		pairs = append(pairs, "local_write=n")
	} else if o.Ordered && o.Fanout == 0 {
		pairs = append(pairs, "local_write=y")
	}
	if len(pairs) == 0 {
		return ""
	}
	return "?" + strings.Join(pairs, ";")
}
