package wire_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/test/released"
)

func TestReleasedFieldsKeepTheirNumbers(t *testing.T) {
	lines := fields(reflect.TypeFor[struct {
		wire.Hello
		wire.Welcome
		wire.Order
		wire.Status
		wire.Want
		wire.News
		wire.RDMAStep
		wire.Call
		wire.Rumour
		wire.Grant
		wire.Members
		wire.ListQuery
		wire.Listing
		wire.JobQuery
		wire.JobAnswer
		wire.InventoryQuery
		wire.InventoryOrder
		wire.Inventory
		wire.RemoveQuery
		wire.Removal
		wire.SpaceQuery
		wire.Space
	}](), map[reflect.Type]bool{})
	slices.Sort(lines)
	released.Kept(t, "fields.txt", lines)
}

// fields lists the numbered fields of every struct within a type.
func fields(of reflect.Type, seen map[reflect.Type]bool) (lines []string) {
	if kind := of.Kind(); kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Array || kind == reflect.Map {
		return fields(of.Elem(), seen)
	}
	if of.Kind() != reflect.Struct || seen[of] {
		return nil
	}
	seen[of] = true
	for field := range of.Fields() {
		if tag, ok := field.Tag.Lookup("cbor"); ok {
			lines = append(lines, fmt.Sprintf("%s.%s %s %s", of.Name(), field.Name, field.Type, tag))
		}
		if field.IsExported() {
			lines = append(lines, fields(field.Type, seen)...)
		}
	}
	return lines
}
