package place

import (
	"fmt"
	"testing"
)

var rules = []Rule{
	{Host: "archive", Nodes: "front"},
	{Host: "archive", Prefix: "/home", Nodes: "dtn1,dtn2:7", Port: 9000, Via: []string{"gate"}, Path: "gpfs/home"},
	{Host: "archive", Prefix: "/home/big/", Nodes: "big", Path: "/big/"},
	{Host: "archive", Prefix: "/home/big", Nodes: "never"},
	{Host: "scratch", Prefix: "/tmp", Path: "/"},
	{Host: "lab", Path: "/lab"},
}

func TestTranslate(t *testing.T) {
	for _, c := range []struct {
		arg, want string
		rule      *Rule
	}{
		{"archive:/home/x/", "[gate+[dtn1:9000]:gpfs/home/x/ gate+[dtn2:7]:gpfs/home/x/]", &rules[1]},
		{"archive:/homework", "[front:/homework]", &rules[0]},
		{"archive:home/x", "[front:home/x]", &rules[0]},
		{"ARCHIVE:/home//./big", "[big:/big]", &rules[2]},
		{"archive:/home/big/a/../b", "[big:/big/b]", &rules[2]},
		{"treecast://r+ops@archive:1/home/big/?P=2", "[treecast://r+ops@big:1/big/?P=2]", &rules[2]},
		{"scratch:/tmp/", "[scratch:/]", &rules[4]},
		{"lab:", "[lab:/lab/]", &rules[5]},
		{"lab:.", "[lab:/lab/]", &rules[5]},
		{"lab:~", "[lab:/lab/]", &rules[5]},
		{"lab:~/x", "[lab:/lab/x]", &rules[5]},
		{"lab:x/~", "[lab:/lab/x/~]", &rules[5]},
		{"lab:x/.", "[lab:/lab/x/]", &rules[5]},
		{"lab:x/y/..", "[lab:/lab/x/]", &rules[5]},
		{"lab:x.", "[lab:/lab/x.]", &rules[5]},
		{"lab:/x", "[lab:/lab/x]", &rules[5]},
		{"scratch:/var", "[scratch:/var]", nil},
		{"@all:/home", "[@all:/home]", nil},
	} {
		got, rule, err := Translate(mustParse(t, c.arg)[0], rules)
		if fmt.Sprint(got) != c.want || rule != c.rule || err != nil {
			t.Errorf("%s = %v by %v, %v; want %s by %v", c.arg, got, rule, err, c.want, c.rule)
		}
	}
	for arg, want := range map[string]string{
		"archive:/home/../etc": "climbs out", "archive:/home/a/../..": "climbs out", "lab:/../etc": "climbs out", "gate+archive:/home": "loops",
	} {
		_, _, err := Translate(mustParse(t, arg)[0], rules)
		wantError(t, arg, err, want)
	}
}

func TestRuleCheck(t *testing.T) {
	for _, rule := range rules {
		if err := rule.Check(); err != nil {
			t.Errorf("%v: %v", rule, err)
		}
	}
	for want, rule := range map[string]Rule{
		"host name is missing": {Nodes: "a"},
		"nodes: ":              {Host: "h", Nodes: "n[2-1]"},
		"via: ":                {Host: "h", Via: []string{"a b"}},
		"port 70000":           {Host: "h", Port: 70000},
		`cannot hold ".."`:     {Host: "h", Path: "/a/../b"},
		"loops":                {Host: "h", Nodes: "a", Via: []string{"a"}},
		"named twice":          {Host: "h", Nodes: "a,a"},
	} {
		wantError(t, fmt.Sprint(rule), rule.Check(), want)
	}
}
