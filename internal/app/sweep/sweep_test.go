package sweep

import (
	"math"
	"slices"
	"testing"
)

func TestValuesAreCutAtCommasOutsideBracketsAndQuotes(t *testing.T) {
	for text, want := range map[string][]string{
		"1, 1.05":      {"1", "1.05"},
		"[1,2],[3]":    {"[1,2]", "[3]"},
		`"a,b",'c]',d`: {`"a,b"`, "'c]'", "d"},
		"1,":           {"1", ""},
		"[1,2":         {"[1,2"},
	} {
		if got := splitValues(text); !slices.Equal(got, want) {
			t.Errorf("%s: %q, want %q", text, got, want)
		}
	}
}

func TestStableSettingsRankAboveLuckyOnes(t *testing.T) {
	var best, second, unscored, lucky result
	best.add(finished, 2, 2)
	second.add(finished, 3, 3)
	unscored.add(finished, math.NaN(), math.NaN())
	lucky.add(finished, 1, 1)
	lucky.add(blownUp, math.NaN(), math.NaN())
	got := bestFirst([]*result{&lucky, &unscored, &second, &best})
	for place, want := range []*result{&best, &second, &unscored, &lucky} {
		if got[place] != want {
			t.Errorf("place %d: %+v, want %+v", place+1, got[place], want)
		}
	}
}
