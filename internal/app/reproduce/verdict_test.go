package reproduce

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func TestAnIntervalDecidesOnlyWhatLiesClearOfIt(t *testing.T) {
	e := meanOf([]float64{1, 2, 3}) // 2 ± 2.920 / √3, from a table of Student's t
	if got := fmt.Sprintf("%.3f", e); got != "2.000 (0.314 to 3.686)" {
		t.Errorf("the estimate is %s", got)
	}
	oneDraw := meanOf([]float64{5})
	blownUp := meanOf([]float64{1, math.Inf(1)})
	constant := meanOf([]float64{2, 2})
	for want, verdicts := range map[verdict][]verdict{
		yes: {e.above(0.3), e.below(3.7), e.within(0, 4), constant.within(2, 3), anyOf(no, undecided, yes)},
		no:  {e.above(3.7), e.below(0.3), e.within(4, 5), constant.above(2), allOf(yes, undecided, no)},
		undecided: {
			e.above(1), e.below(3), e.within(1, 4), oneDraw.above(0), oneDraw.within(0, 1), blownUp.below(2),
			allOf(yes, undecided), anyOf(no, undecided),
		},
	} {
		for k, got := range verdicts {
			if got != want {
				t.Errorf("case %d of %v is %v", k, want, got)
			}
		}
	}
}

func TestAClaimAtItsLimitPassesOneTimeInTwenty(t *testing.T) {
	const repeats = 4000
	random := rand.New(rand.NewPCG(1, 2))
	counts := map[verdict]float64{}
	for range repeats {
		var a, b []float64
		for range 3 {
			weather := math.Exp(random.NormFloat64()) // which both runs of a seed share
			a = append(a, 2*weather*math.Exp(0.1*random.NormFloat64()))
			b = append(b, weather)
		}
		counts[ratioOf(a, b).above(2)] += 1.0 / repeats
	}
	if math.Abs(counts[yes]-0.05) > 0.012 || math.Abs(counts[no]-0.05) > 0.012 {
		t.Errorf("the shares of the verdicts are %v", counts)
	}
}
