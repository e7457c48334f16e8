package place

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Selector chooses the members that have all of its labels. @all has none.
type Selector struct {
	Labels map[string]string
}

// Matches reports whether a member with these labels is chosen.
func (s Selector) Matches(labels map[string]string) bool {
	for key, want := range s.Labels {
		if got, ok := labels[key]; !ok || got != want {
			return false
		}
	}
	return true
}

func (s Selector) String() string {
	if len(s.Labels) == 0 {
		return "@all"
	}
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(s.Labels)) {
		pairs = append(pairs, key+"="+s.Labels[key])
	}
	return "@" + strings.Join(pairs, ",")
}

// CheckLabel refuses a label that no selector could ask for.
func CheckLabel(key, value string) error {
	if err := checkWord("label key", key, ""); err != nil {
		return err
	}
	return checkWord("label value", value, "")
}

func parseSelector(text string) (*Selector, error) {
	if text == "@all" {
		return &Selector{}, nil
	}
	labels := map[string]string{}
	for pair := range strings.SplitSeq(strings.TrimPrefix(text, "@"), ",") {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("%q is not a selector; write @all, or labels as in @site=eu,rack=3", text)
		}
		if err := CheckLabel(key, value); err != nil {
			return nil, err
		}
		if _, twice := labels[key]; twice {
			return nil, fmt.Errorf("label %s is given twice, but a node has one value for it; write a selector for each", key)
		}
		labels[key] = value
	}
	return &Selector{Labels: labels}, nil
}
