package place

import (
	"strings"
	"testing"
)

func TestStringKeepsTheUsualForms(t *testing.T) {
	for _, arg := range []string{"head+w1:数据/", "[n:9000]:data/", "treecast://n:9000/srv/", "@site=eu:", "treecast://n/~/9000", "treecast://n/~/d?cc=2;P=4"} {
		if got := mustParse(t, arg)[0].String(); got != arg {
			t.Errorf("%s is written %s", arg, got)
		}
	}
}

func TestVia(t *testing.T) {
	p := mustParse(t, "head+w1:d")[0]
	via := func(list string) (Place, error) {
		hops, err := ParseHosts(list)
		if err != nil {
			t.Fatal(err)
		}
		return p.Via(hops)
	}
	if got, err := via("a,b"); got.String() != "a+b+head+w1:d" || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
	if got, err := via("r[1-15]"); len(got.Hops) != MaxHops || err != nil {
		t.Errorf("at the limit: got %v, %v", got, err)
	}
	for list, want := range map[string]string{"W1:7441": "loops", "r[1-16]": "17 hops"} {
		_, err := via(list)
		wantError(t, list, err, want)
	}
}

func TestCheckDistinct(t *testing.T) {
	if err := CheckDistinct(mustParse(t, "a,[a:9000],h1,h2:", "h1,h2+a:", "@all:", "@site=eu:")); err != nil {
		t.Error(err)
	}
	for args, want := range map[string]string{
		"n[1-3]:x n2:y":                     "n2 is named twice;",
		"a: ops@A.:":                        "a is named twice, the second time as ops@A.",
		"h+a: [h:7441]+a:":                  "h+a is named twice",
		"[fd00::5]: [FD00:0::0005]:":        "named twice",
		"10.0.0.5: [::ffff:10.0.0.5]:":      "named twice",
		"@site=eu,rack=3: @rack=3,site=eu:": "named twice",
	} {
		wantError(t, args, CheckDistinct(mustParse(t, strings.Fields(args)...)), want)
	}
}

func TestSelectorMatches(t *testing.T) {
	labels := map[string]string{"site": "eu", "rack": "3"}
	for arg, want := range map[string]bool{"@all:": true, "@site=eu:": true, "@site=eu,rack=3:": true, "@site=eu,rack=4:": false, "@gpu=yes:": false} {
		if mustParse(t, arg)[0].Selector.Matches(labels) != want {
			t.Errorf("%s matches: %v", arg, !want)
		}
	}
}
