package spans

// SharedFrom returns the first stretch at or after n that is in both sets, or an empty one.
func (s Set) SharedFrom(t Set, n int64) Span {
	for s, t = s.from(n), t.from(n); len(s) > 0 && len(t) > 0; {
		if lo, hi := max(s[0].Lo, t[0].Lo, n), min(s[0].Hi, t[0].Hi); lo < hi {
			return Span{Lo: lo, Hi: hi}
		}
		if s[0].Hi < t[0].Hi {
			s = s.from(max(t[0].Lo, s[0].Hi))
		} else {
			t = t.from(max(s[0].Lo, t[0].Hi))
		}
	}
	return Span{}
}

// Skip returns the first number at or after n that is not in the set.
func (s Set) Skip(n int64) int64 {
	if rest := s.from(n); len(rest) > 0 && rest[0].Lo <= n {
		return rest[0].Hi
	}
	return n
}
