package units

import (
	"math"
	"strconv"
	"strings"
)

// Size writes a number of bytes in binary units: "128 MiB", "1.5 GiB".
func Size(bytes int64) string {
	return format(float64(bytes), 1024, "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
}

// Rate writes a rate in bits, as links are rated: "191 Mbit/s". What a division
// by no time at all gives is written as zero.
func Rate(bytesPerSecond float64) string {
	if math.IsNaN(bytesPerSecond) || math.IsInf(bytesPerSecond, 0) {
		bytesPerSecond = 0
	}
	return format(bytesPerSecond*8, 1000, "bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")
}

// format keeps about three digits, in the largest unit that leaves at least 1.
func format(value, base float64, names ...string) string {
	for len(names) > 1 && math.Round(math.Abs(value)) >= base {
		value /= base
		names = names[1:]
	}
	decimals := 0
	switch size := math.Abs(value); {
	case size < 10:
		decimals = 2
	case size < 100:
		decimals = 1
	}
	text := strconv.FormatFloat(value, 'f', decimals, 64)
	if decimals > 0 {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text + " " + names[0]
}
