package iodepth

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestFinderSettlesWhereMoreStopsPaying(t *testing.T) {
	upTo := func(parallel float64) func(float64) float64 {
		return func(depth float64) float64 { return min(depth, parallel) }
	}
	seeks := func(depth float64) float64 { return 1 / math.Sqrt(depth) }
	for name, test := range map[string]struct {
		before, rate func(depth float64) float64
		want         int
	}{
		"a distant server":         {rate: upTo(1000), want: Most},
		"a server with 8 threads":  {rate: upTo(8), want: 8},
		"two cores":                {rate: upTo(2), want: 2},
		"a spinning disk":          {rate: seeks, want: 1},
		"a disk after a server":    {before: upTo(1000), rate: seeks, want: 1},
		"a server after the cache": {before: upTo(1), rate: upTo(1000), want: Most},
	} {
		t.Run(name, func(t *testing.T) {
			f, noise := finder{depth: 1, most: Most}, rand.New(rand.NewPCG(1, 2))
			run := func(rate func(float64) float64, epochs int) (depths []int) {
				for range epochs {
					depths = append(depths, f.depth)
					f.observe(rate(float64(f.depth))*(1+noise.Float64()/25), true)
				}
				return depths
			}
			if test.before != nil {
				run(test.before, 100)
			}
			run(test.rate, 60)
			depths := run(test.rate, 200)
			off := slices.DeleteFunc(slices.Clone(depths), func(depth int) bool { return depth == test.want })
			if len(off) > len(depths)/10 {
				t.Errorf("the depths were %v", depths)
			}
		})
	}
}

func TestFinderIsDeepWithinFourEpochs(t *testing.T) {
	f := finder{depth: 1, most: Most}
	for range 4 {
		f.observe(float64(f.depth), true)
	}
	if f.depth != Most {
		t.Errorf("the depth is %d", f.depth)
	}
}

func TestFinderStaysPutWithNoBacklog(t *testing.T) {
	f := finder{depth: 1, most: Most}
	for range 100 {
		f.observe(1, false)
	}
	if f.depth != 1 {
		t.Errorf("the depth is %d", f.depth)
	}
}
