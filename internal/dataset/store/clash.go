package store

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io/fs"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
)

// foldName returns what a name has in common with those that some file system
// takes for the same: by case, by Unicode form, or by dots and spaces at the end.
func foldName(name string) string {
	name = strings.TrimRight(name, ". ")
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return norm.NFD.String(cases.Fold().String(strings.ToUpper(norm.NFD.String(name))))
		}
	}
	return strings.ToLower(name)
}

// lookalikes returns the groups of entries in one folder whose names fold alike.
func lookalikes(m *dataset.Manifest) (groups [][]int32) {
	mixed := map[int32]bool{} // folders with a name that folding changes
	for i := range m.Entries {
		if e := &m.Entries[i]; foldName(e.Name) != e.Name {
			mixed[e.Parent] = true
		}
	}
	// Each key is a hash above the entry's number, which is small for a million names.
	var keys []uint64
	seed := maphash.MakeSeed()
	for i := 1; i < len(m.Entries) && len(mixed) > 0; i++ {
		if e := &m.Entries[i]; mixed[e.Parent] && e.Kind != dataset.Omitted {
			keys = append(keys, (maphash.String(seed, foldName(e.Name))+uint64(e.Parent)<<32)>>32<<32|uint64(i))
		}
	}
	slices.Sort(keys)
	for lo, hi := 0, 1; lo < len(keys); lo, hi = hi, hi+1 {
		for hi < len(keys) && keys[hi]>>32 == keys[lo]>>32 {
			hi++
		}
		if hi-lo == 1 {
			continue
		}
		byName := map[string][]int32{}
		for _, key := range keys[lo:hi] {
			e := &m.Entries[uint32(key)]
			name := fmt.Sprint(e.Parent, "/", foldName(e.Name))
			byName[name] = append(byName[name], int32(uint32(key)))
		}
		for _, group := range byName {
			if len(group) > 1 {
				groups = append(groups, group)
			}
		}
	}
	slices.SortFunc(groups, func(a, b []int32) int { return int(a[0] - b[0]) })
	return groups
}

func (s *diskStage) refuseClash(entry, with int32) {
	s.refuse(entry, fmt.Errorf("this file system takes its name and %s for the same", safetext.Name(s.list.Entries[with].Name)))
}

// refuseOldClashes refuses the names that lead to a file that is listed under
// another name of the dataset.
func (v *surveyor) refuseOldClashes(groups [][]int32) {
	var listed []string
	listedIn := int32(-1)
	for _, group := range groups {
		found := slices.DeleteFunc(slices.Clone(group), func(entry int32) bool {
			_, err := v.final.lstat(entry)
			return err != nil
		})
		if len(found) < 2 {
			continue
		}
		if parent := v.list.Entries[group[0]].Parent; parent != listedIn {
			_ = v.final.inside(parent, func(in *folder) (err error) { listed, err = in.names(); return err })
			slices.Sort(listed)
			listedIn = parent
		}
		isListed := func(entry int32) bool { _, ok := slices.BinarySearch(listed, v.list.Entries[entry].Name); return ok }
		holder := found[max(0, slices.IndexFunc(found, isListed))]
		for _, entry := range found {
			if entry != holder && !isListed(entry) {
				v.refuseClash(entry, holder)
			}
		}
	}
}

// refuseNewClashes tries the names that are not there yet in staging.
func (v *surveyor) refuseNewClashes(groups [][]int32) {
	top, trial := v.final.top, path.Join(v.staging.path, fmt.Sprintf("names-%v-%d", v.Transfer, v.Self))
	for _, group := range groups {
		group = slices.DeleteFunc(group, func(entry int32) bool { return v.is(entry, present|refused) })
		if len(group) < 2 || top.Mkdir(trial, 0o700) != nil {
			continue
		}
		for _, entry := range group {
			if errors.Is(top.Mkdir(path.Join(trial, v.list.Entries[entry].Name), 0o700), fs.ErrExist) {
				v.refuseClash(entry, group[0])
			}
		}
		_ = top.RemoveAll(trial)
	}
}
