package spans

import (
	"math/bits"
	"testing"

	"pgregory.net/rapid"
)

// A 64-bit mask is the model that a Set must agree with.
func mask(t *rapid.T, s Set) uint64 {
	if !s.Valid(64) {
		t.Fatalf("%v is not a valid set", s)
	}
	var m uint64
	for n := range s.All() {
		m |= 1 << n
	}
	return m
}

func draw(t *rapid.T) (Set, uint64) {
	var s Set
	var model uint64
	for range rapid.IntRange(0, 20).Draw(t, "steps") {
		lo := rapid.Int64Range(0, 63).Draw(t, "lo")
		hi := min(64, lo+rapid.Int64Range(0, 12).Draw(t, "length"))
		span := (uint64(1)<<(hi-lo) - 1) << lo
		if rapid.Bool().Draw(t, "add") {
			s.Add(lo, hi)
			model |= span
		} else {
			s.Remove(lo, hi)
			model &^= span
		}
	}
	return s, model
}

func TestAgreesWithBitmask(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, a := draw(t)
		u, b := draw(t)
		for name, pair := range map[string][2]uint64{
			"add and remove": {mask(t, s), a},
			"union":          {mask(t, s.Union(u)), a | b},
			"minus":          {mask(t, s.Minus(u)), a &^ b},
			"intersect":      {mask(t, s.Intersect(u)), a & b},
			"count":          {uint64(s.Count()), uint64(bits.OnesCount64(a))},
			"lowest":         {mask(t, s.Lowest(1)), a & -a},
		} {
			if pair[0] != pair[1] {
				t.Fatalf("%s gave %b, want %b", name, pair[0], pair[1])
			}
		}
		n, ok := s.FirstShared(u)
		if ok != (a&b != 0) || ok && (int(n) != bits.TrailingZeros64(a&b) || !s.Has(n)) {
			t.Fatalf("FirstShared(%v, %v) = %d, %t", s, u, n, ok)
		}
	})
}

func TestValidRefusesMalformedSets(t *testing.T) {
	for _, s := range []Set{
		{{Lo: -1, Hi: 2}}, {{Lo: 2, Hi: 2}}, {{Lo: 0, Hi: 11}},
		{{Lo: 0, Hi: 2}, {Lo: 2, Hi: 3}}, {{Lo: 5, Hi: 6}, {Lo: 1, Hi: 2}},
	} {
		if s.Valid(10) {
			t.Errorf("%v passed as valid", s)
		}
	}
}
