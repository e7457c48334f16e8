package units

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
)

func checkParser[T int64 | time.Duration](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for in, want := range good {
		if got, err := parse(in); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", in, got, err, want)
		}
	}
	for in, want := range bad {
		if got, err := parse(in); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q = %v, %v; want an error with %q", in, got, err, want)
		}
	}
}

func TestParseSize(t *testing.T) {
	checkParser(t, ParseSize, map[string]int64{
		"0": 0, "4096": 4096, "010": 10, "12B": 12, "64K": 65536, "64k": 65536, "64KiB": 65536, "64KB": 64000,
		"10M": 10 << 20, "1.5GiB": 3 << 29, "25MB": 25e6, "128 MiB": 128 << 20, "2T": 2 << 40, ".5K": 512,
		"4.35MB": 4350000, "9223372036854775807": math.MaxInt64,
	}, map[string]string{
		"": "not a size", "M": "not a size", "1,5G": "not a size", "1e3": "not a size", "10Mbit": "not a size",
		"-1": "negative", "1.5": "whole number", "8E": "too large", "9223372036854775808": "too large", "0.0001K": "too small",
	})
}

func TestParseRate(t *testing.T) {
	checkParser(t, ParseRate, map[string]int64{
		"0": 0, "1000B": 1000, "200Mbit": 25e6, "200mbit/s": 25e6, "200Mbps": 25e6, "191 Mbit/s": 23875000,
		"1Gbit": 125e6, "25MB": 25e6, "25MB/s": 25e6, "25MBps": 25e6, "1MiB/s": 1 << 20, "8Kibit": 1024,
	}, map[string]string{
		"fast": "not a rate", "5MB/h": "not a rate", "200Mb": "bits or bytes", "-1MB": "negative", "1bit": "too small", "99EB": "too large",
		"200": "200Mbit or 25MB", "200M": "200Mbit or 25MB", "200Mi": "bits or bytes", "200M/s": "bits or bytes", "0.5": "bits or bytes",
	})
}

func TestParseDuration(t *testing.T) {
	checkParser(t, ParseDuration, map[string]time.Duration{
		"0": 0, "30s": 30 * time.Second, "1h30m": 90 * time.Minute, "7d": 168 * time.Hour, "1d12h": 36 * time.Hour, "0.5d": 12 * time.Hour,
	}, map[string]string{
		"": "not a duration", "30": "not a duration", "1d5": "not a duration", "1d-1h": "not a duration",
		"-1s": "negative", "-1d": "negative", "999999d": "too large", "106751d24h": "too large",
	})
}

func TestFormat(t *testing.T) {
	for in, want := range map[int64]string{
		0: "0 B", 10: "10 B", 1023: "1023 B", 1024: "1 KiB", 1<<20 - 1: "1 MiB", 128 << 20: "128 MiB",
		3 << 29: "1.5 GiB", 12_900_000: "12.3 MiB", math.MaxInt64: "8 EiB",
	} {
		if got := Size(in); got != want {
			t.Errorf("Size(%d) = %s, want %s", in, got, want)
		}
	}
	for in, want := range map[float64]string{
		0: "0 bit/s", 125: "1 kbit/s", 23.9e6: "191 Mbit/s", 124.99e6: "1 Gbit/s", 1.1e9: "8.8 Gbit/s", math.Inf(1): "0 bit/s", math.NaN(): "0 bit/s",
	} {
		if got := Rate(in); got != want {
			t.Errorf("Rate(%v) = %s, want %s", in, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"4096", "1.5GiB", "200Mbit/s", "1d12h", "-1", "7.999E"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, in string) {
		for _, parse := range []func(string) (int64, error){ParseSize, ParseRate} {
			if n, err := parse(in); err == nil {
				if again, err := parse(strconv.FormatInt(n, 10) + "B"); again != n || err != nil {
					t.Errorf("%q = %d, which reads back as %d, %v", in, n, again, err)
				}
			}
		}
		if d, err := ParseDuration(in); err == nil && d < 0 {
			t.Errorf("%q = %v", in, d)
		}
	})
}
