// Package spans holds sets of numbers as sorted ranges, so that "every block
// from 5 on" costs as little as one block.
package spans

import (
	"iter"
	"slices"
)

// Span is the numbers from Lo up to, but not including, Hi.
type Span struct {
	_      struct{} `cbor:",toarray"`
	Lo, Hi int64
}

// Set is a list of spans that are sorted, not empty, and do not touch.
// Add and Remove work in place; the other operations return new sets.
type Set []Span

// Of returns the set of the numbers in [lo, hi).
func Of(lo, hi int64) Set {
	if lo >= hi {
		return nil
	}
	return Set{{Lo: lo, Hi: hi}}
}

// Valid reports whether s, perhaps read from a peer, is a Set within [0, limit).
func (s Set) Valid(limit int64) bool {
	end := int64(-1)
	for _, span := range s {
		if span.Lo <= end || span.Hi <= span.Lo || span.Hi > limit {
			return false
		}
		end = span.Hi
	}
	return true
}

// from returns the spans that end after n.
func (s Set) from(n int64) Set {
	lo, hi := 0, len(s)
	for lo < hi && s[lo].Hi <= n { // most callers want the first or the second
		if mid := (lo + hi) / 2; s[mid].Hi <= n {
			lo = mid + 1
		} else {
			lo, hi = lo+1, mid
		}
	}
	return s[lo:]
}

// Has reports whether n is in the set.
func (s Set) Has(n int64) bool { return s.Covers(n, n+1) }

// Covers reports whether all of [lo, hi) is in the set.
func (s Set) Covers(lo, hi int64) bool {
	rest := s.from(lo)
	return len(rest) > 0 && rest[0].Lo <= lo && rest[0].Hi >= hi
}

// Count returns how many numbers the set holds.
func (s Set) Count() int64 {
	var n int64
	for _, span := range s {
		n += span.Hi - span.Lo
	}
	return n
}

// All yields the numbers in order.
func (s Set) All() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for _, span := range s {
			for n := span.Lo; n < span.Hi; n++ {
				if !yield(n) {
					return
				}
			}
		}
	}
}

// Add puts [lo, hi) in the set.
func (s *Set) Add(lo, hi int64) {
	if lo >= hi {
		return
	}
	set := *s
	first := len(set) - len(set.from(lo-1))
	last := first
	for ; last < len(set) && set[last].Lo <= hi; last++ {
		lo, hi = min(lo, set[last].Lo), max(hi, set[last].Hi)
	}
	*s = slices.Replace(set, first, last, Span{Lo: lo, Hi: hi})
}

// longSet is the length from which dropping a leading span must not shift the rest.
const longSet = 64

// Remove takes [lo, hi) out of the set.
func (s *Set) Remove(lo, hi int64) {
	set := *s
	first := len(set) - len(set.from(lo))
	last := first
	for last < len(set) && set[last].Lo < hi {
		last++
	}
	if lo >= hi || first == last {
		return
	}
	kept := make([]Span, 0, 2)
	if set[first].Lo < lo {
		kept = append(kept, Span{Lo: set[first].Lo, Hi: lo})
	}
	if set[last-1].Hi > hi {
		kept = append(kept, Span{Lo: hi, Hi: set[last-1].Hi})
	}
	if first == 0 && len(kept) == 0 && len(set) > longSet {
		*s = set[last:]
		return
	}
	*s = slices.Replace(set, first, last, kept...)
}

// Union returns the numbers that are in s or t.
func (s Set) Union(t Set) Set {
	union := make(Set, 0, len(s)+len(t))
	for len(s) > 0 || len(t) > 0 {
		if len(s) == 0 || len(t) > 0 && t[0].Lo < s[0].Lo {
			s, t = t, s
		}
		if n := len(union); n > 0 && union[n-1].Hi >= s[0].Lo {
			union[n-1].Hi = max(union[n-1].Hi, s[0].Hi)
		} else {
			union = append(union, s[0])
		}
		s = s[1:]
	}
	return union
}

// Minus returns the numbers of s that are not in t.
func (s Set) Minus(t Set) Set {
	var rest Set
	for _, span := range s {
		t = t.from(span.Lo)
		for _, cut := range t {
			if cut.Lo >= span.Hi {
				break
			}
			if cut.Lo > span.Lo {
				rest = append(rest, Span{Lo: span.Lo, Hi: cut.Lo})
			}
			span.Lo = cut.Hi
		}
		if span.Lo < span.Hi {
			rest = append(rest, span)
		}
	}
	return rest
}

// Intersect returns the numbers that are in both s and t.
func (s Set) Intersect(t Set) (both Set) {
	for len(s) > 0 && len(t) > 0 {
		lo, hi := max(s[0].Lo, t[0].Lo), min(s[0].Hi, t[0].Hi)
		if lo < hi {
			both = append(both, Span{Lo: lo, Hi: hi})
		}
		s, t = s.from(max(lo, hi)), t.from(max(lo, hi))
	}
	return both
}

// Lowest returns the set of the n lowest numbers.
func (s Set) Lowest(n int64) Set {
	var lowest Set
	for _, span := range s {
		if n <= 0 {
			break
		}
		span.Hi = span.Lo + min(n, span.Hi-span.Lo)
		n -= span.Hi - span.Lo
		lowest = append(lowest, span)
	}
	return lowest
}

// FirstShared returns the lowest number that is in both s and t.
func (s Set) FirstShared(t Set) (int64, bool) {
	for len(s) > 0 && len(t) > 0 {
		n := max(s[0].Lo, t[0].Lo)
		if n < s[0].Hi && n < t[0].Hi {
			return n, true
		}
		s, t = s.from(n), t.from(n)
	}
	return 0, false
}

// CountShared returns how many numbers are in both s and t.
func (s Set) CountShared(t Set) (n int64) {
	for len(s) > 0 && len(t) > 0 {
		lo, hi := max(s[0].Lo, t[0].Lo), min(s[0].Hi, t[0].Hi)
		n += max(0, hi-lo)
		s, t = s.from(max(lo, hi)), t.from(max(lo, hi))
	}
	return n
}
