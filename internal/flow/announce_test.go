package flow

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

func TestScatteredOfferArrivesWholeInFramesThatFit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scattered := func(label string) (set spans.Set) {
			for _, n := range rapid.SliceOfN(rapid.Int64Range(0, 2000), 0, 300).Draw(t, label) {
				set.Add(wire.MaxPosition+n, wire.MaxPosition+n+1)
			}
			return set
		}
		var told, heard offer
		for range 3 {
			now := offer{scattered("has"), scattered("coming"), scattered("reserve")}
			for whole := false; !whole; {
				var news wire.News
				news, whole = told.update(now, wire.MinBlockSize)
				payload := must(wire.Marshal(&news))
				got := must(wire.Unmarshal[wire.News](payload))
				if len(payload) > wire.MinBlockSize || got.Check() != nil {
					t.Fatalf("news of %d bytes: %v", len(payload), got.Check())
				}
				heard.apply(got)
			}
			if !slices.Equal(heard.has, now.has) || !slices.Equal(heard.coming, now.coming.Minus(now.has)) || !slices.Equal(heard.reserve, now.reserve) {
				t.Fatalf("offered %v, and the child heard %v", now, heard)
			}
		}
	})
}

func FuzzNews(f *testing.F) {
	f.Add(must(wire.Marshal(&wire.News{Has: wire.Change{Add: spans.Of(3, 9), Remove: spans.Of(0, 2)}, Coming: wire.Change{Add: spans.Of(9, 12)}})))
	f.Fuzz(func(t *testing.T, data []byte) {
		news, err := wire.Unmarshal[wire.News](data)
		if err != nil || news.Check() != nil {
			return
		}
		heard := offer{spans.Of(0, 5), spans.Of(5, 8), spans.Of(20, 30)}
		heard.apply(news)
		for _, set := range []spans.Set{heard.has, heard.coming, heard.reserve} {
			if !set.Valid(2 * wire.MaxPosition) {
				t.Fatalf("%+v gives %v", news, set)
			}
		}
	})
}
