package display

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const maxNames = 8

// series is the nodes whose names differ only in a final number.
type series struct {
	stem    string
	numbers []string // as written; a lone empty one for a name that has none
}

// foldNames writes nodes as ranges, such as gpu[01-16,20], and counts those for
// which even that leaves no room.
func foldNames(nodes []string) string { return foldUpTo(nodes, maxNames) }

// foldUpTo writes at most that many series, and ranges in each.
func foldUpTo(nodes []string, most int) string {
	var all []series
	others := 0
	for _, node := range nodes {
		stem := strings.TrimRight(node, "0123456789")
		if strings.HasSuffix(stem, ":") { // ports have no ranges
			stem = node
		}
		number := node[len(stem):]
		switch i := slices.IndexFunc(all, func(s series) bool { return s.stem == stem && s.numbers[0] != "" }); {
		case i >= 0 && number != "":
			all[i].numbers = append(all[i].numbers, number)
		case len(all) < most:
			all = append(all, series{stem, []string{number}})
		default:
			others++
		}
	}
	names := make([]string, len(all))
	for i, s := range all {
		var omitted int
		names[i], omitted = s.fold(most)
		others += omitted
	}
	if others > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), others)
	}
	return strings.Join(names, ", ")
}

func (s series) fold(most int) (text string, omitted int) {
	if len(s.numbers) == 1 {
		return s.stem + s.numbers[0], 0
	}
	rest := slices.SortedFunc(slices.Values(s.numbers), func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
	var ranges []string
	for len(rest) > 0 && len(ranges) < most {
		text, length := rest[0], 1
		first, _ := strconv.Atoi(text)
		for length < len(rest) && rest[length] == fmt.Sprintf("%0*d", len(text), first+length) {
			length++
		}
		if length > 1 {
			text += "-" + rest[length-1]
		}
		ranges, rest = append(ranges, text), rest[length:]
	}
	return s.stem + "[" + strings.Join(ranges, ",") + "]", len(rest)
}
