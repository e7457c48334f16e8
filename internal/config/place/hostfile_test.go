package place

import (
	"strings"
	"testing"
)

const ansibleInventory = `; r` + "\xe9" + `seau
lone
[web]   # front
www[01:05:2].example
db-[a:b] rack=3 note="two words"
[gpu]
alias ansible_host=10.0.0.5 ansible_port=2200
g1:2222 # spare
lone2 ansible_user='bob'
[compute:children]
gpu
[compute:vars]
ansible_user = ops
[all:vars]
ntp=ntp.example
`

func TestHostFiles(t *testing.T) {
	for text, want := range map[string]string{
		"n1\nn1\nn2\nN1\nn2\n":                         "n1 n2",
		"n1 slots=8\nn2\tslots = 4 max-slots=8\n":      "n1 n2",
		"n1:4\nn2:2 binding=user:0,2\nn3:8:ifhn=n3-ib": "n1 n2 n3",
		"n1 4 all.q@n1 UNDEFINED\nn2 16":               "n1 n2",
		"n[01-08/2,11] slots=2":                        "n01 n03 n05 n07 n11",
		"n1 # caf\xe9\n#\xff\nn2":                      "n1 n2",
		"[web]\na\n[db]\na\nb":                         "a b",
		ansibleInventory:                               "lone www01.example www03.example www05.example db-a db-b 10.0.0.5 g1 lone2",
	} {
		got, err := readList(t, text)
		if all := strings.ReplaceAll(strings.Join(got, " "), ":default/", ""); all != want || err != nil {
			t.Errorf("%q = %q, %v; want %q", text, all, err, want)
		}
	}
	for text, want := range map[string]string{
		"all:\n  hosts:\n    a:\n":     "in YAML",
		"a\nn[1-4/0]":                  "hosts:2: \"[1-4/0]\" has no valid step",
		"n[1:2] ansible_host=10.0.0.5": "several hosts one address",
		"n ansible_host=-oProxy":       "starts with '-'",
		"[web:vars]\nx=1":              "names no destination",
	} {
		_, err := readList(t, text)
		wantError(t, text, err, want)
	}
}

func TestInventoryGivesSSHItsUsersAndPorts(t *testing.T) {
	places, err := List{SSH: true}.parse(ansibleInventory)
	var got []string
	for _, p := range places[6:] {
		got = append(got, p.Node())
	}
	if want := "ops@10.0.0.5:2200 ops@g1:2222 bob@lone2"; strings.Join(got, " ") != want || err != nil || places[0].Node() != "lone" {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestPathsThatLookLikeSettingsStayPaths(t *testing.T) {
	if got, err := readList(t, "a:day=1/\nb:x y=2"); strings.Join(got, "|") != "a:day=1/|b:x y=2" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestStepsOnTheCommandLine(t *testing.T) {
	for _, arg := range []string{"n[1-5/4]:x", "treecast://n[1-5/4]/~/x"} {
		places, err := Parse(arg)
		if !IsRemote(arg) || err != nil || len(places) != 2 || places[1].String() != "n5:x" {
			t.Errorf("%s = %v, %v", arg, places, err)
		}
	}
}
