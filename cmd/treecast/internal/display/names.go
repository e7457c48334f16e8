package display

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const maxNames = 8

// series is the nodes whose names differ only in a final number of one length.
type series struct {
	stem    string
	digits  int
	numbers []int
}

// foldNames writes nodes as ranges, such as gpu[01-16,20], and counts those for
// which even that leaves no room.
func foldNames(nodes []string) string {
	var all []series
	others := 0
	for _, node := range nodes {
		stem := strings.TrimRight(node, "0123456789")
		number, err := strconv.Atoi(node[len(stem):])
		if err != nil || strings.HasSuffix(stem, ":") { // ports have no ranges
			stem = node
		}
		digits := len(node) - len(stem)
		switch i := slices.IndexFunc(all, func(s series) bool { return s.stem == stem && s.digits == digits }); {
		case i >= 0:
			all[i].numbers = append(all[i].numbers, number)
		case len(all) < maxNames:
			all = append(all, series{stem, digits, []int{number}})
		default:
			others++
		}
	}
	names := make([]string, len(all))
	for i, s := range all {
		var omitted int
		names[i], omitted = s.fold()
		others += omitted
	}
	if others > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), others)
	}
	return strings.Join(names, ", ")
}

func (s series) fold() (text string, omitted int) {
	if s.digits == 0 {
		return s.stem, 0
	}
	if len(s.numbers) == 1 {
		return fmt.Sprintf("%s%0*d", s.stem, s.digits, s.numbers[0]), 0
	}
	var ranges []string
	rest := slices.Sorted(slices.Values(s.numbers))
	for len(rest) > 0 && len(ranges) < maxNames {
		end := 0
		for end+1 < len(rest) && rest[end+1] == rest[end]+1 {
			end++
		}
		text := fmt.Sprintf("%0*d", s.digits, rest[0])
		if end > 0 {
			text += fmt.Sprintf("-%0*d", s.digits, rest[end])
		}
		ranges, rest = append(ranges, text), rest[end+1:]
	}
	return s.stem + "[" + strings.Join(ranges, ",") + "]", len(rest)
}
