// Package units reads and writes sizes, rates and durations as people do.
package units

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strings"
	"time"
)

const number = `(\d{1,30}(?:\.\d{1,30})?|\.\d{1,30})`

// Sizes and rates match as a number, a prefix, the "i" of binary prefixes and a unit.
var (
	sizePattern = regexp.MustCompile(`^` + number + ` *(?:([kKmMgGtTpPeE])([iI]?))?([bB]?)$`)
	ratePattern = regexp.MustCompile(`^` + number + ` *(?:([kKmMgGtTpPeE])([iI]?))?((?i:bits?|bps|b)?)(?:/s)?$`)
	daysPattern = regexp.MustCompile(`^` + number + `d(\d.*)?$`)
)

// ParseSize reads a number of bytes, such as 4096, 64K, 1.5GiB or 25MB.
// K and KiB are binary and KB is decimal; the same goes for larger units.
func ParseSize(s string) (int64, error) {
	match := sizePattern.FindStringSubmatch(strings.TrimSpace(s))
	if match == nil {
		return 0, malformed(s, "size", "4096, 64K, 1.5GiB or 25MB")
	}
	if match[2] == "" && strings.Contains(match[1], ".") {
		return 0, fmt.Errorf("%q is not a whole number of bytes; add a unit, as in 1.5GiB", s)
	}
	return scale(s, match[1], multiplier(match[2], match[3], match[4]), 1)
}

// ParseRate reads a rate, such as 200Mbit, 200Mbps or 25MB/s, as bytes a second.
// Only 0 needs no unit: programs differ on whether 200M is bits or bytes.
func ParseRate(s string) (int64, error) {
	match := ratePattern.FindStringSubmatch(strings.TrimSpace(s))
	if match == nil {
		return 0, malformed(s, "rate", "200Mbit or 25MB")
	}
	unit, perByte := match[4], int64(8)
	switch {
	case unit == "b", unit == "" && match[0] != "0":
		return 0, fmt.Errorf("%q could mean bits or bytes; write it like 200Mbit or 25MB", s)
	case unit == "B", unit == "Bps", unit == "BPS":
		perByte = 1
	}
	return scale(s, match[1], multiplier(match[2], match[3], unit), perByte)
}

// ParseDuration reads Go's durations, which may start with days: 30s, 7d, 1d12h.
// Negative ones are refused.
func ParseDuration(s string) (time.Duration, error) {
	var days int64
	rest := strings.TrimSpace(s)
	if match := daysPattern.FindStringSubmatch(rest); match != nil {
		var err error
		if days, err = scale(s, match[1], int64(24*time.Hour), 1); err != nil {
			return 0, err
		}
		rest = "0" + match[2]
	}
	d, err := time.ParseDuration(rest)
	if err != nil || d < 0 {
		return 0, malformed(s, "duration", "30s, 5m, 1h30m or 7d")
	}
	if int64(d) > math.MaxInt64-days {
		return 0, fmt.Errorf("%q is too large", s)
	}
	return time.Duration(days) + d, nil
}

func multiplier(prefix, binaryMark, unit string) int64 {
	if prefix == "" {
		return 1
	}
	base := int64(1000)
	if binaryMark != "" || unit == "" {
		base = 1024
	}
	result := base
	for range strings.Index("KMGTPE", strings.ToUpper(prefix)) {
		result *= base
	}
	return result
}

// scale returns decimal × times ÷ per, rounded down. A value never rounds to
// zero, which callers take for "the default" or "no limit".
func scale(input, decimal string, times, per int64) (int64, error) {
	value, ok := new(big.Rat).SetString(decimal)
	if !ok {
		return 0, fmt.Errorf("%q is not a number", input)
	}
	value.Mul(value, big.NewRat(times, per))
	whole := new(big.Int).Quo(value.Num(), value.Denom())
	if !whole.IsInt64() {
		return 0, fmt.Errorf("%q is too large", input)
	}
	if whole.Sign() == 0 && value.Sign() != 0 {
		return 0, fmt.Errorf("%q is too small", input)
	}
	return whole.Int64(), nil
}

func malformed(input, kind, examples string) error {
	if strings.HasPrefix(strings.TrimSpace(input), "-") {
		return fmt.Errorf("%q: a %s cannot be negative", input, kind)
	}
	return fmt.Errorf("%q is not a %s; write it like %s", input, kind, examples)
}
