package reproduce

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A covarianceSource says where the local analyses of section 4.2.2 get their background covariance.
type covarianceSource string

const (
	fromStatic       covarianceSource = "static"
	fromEnsemble     covarianceSource = "ensemble"
	fromTwoEnsembles covarianceSource = "two ensembles" // each half of the members is analysed with the other's
	fromBlend        covarianceSource = "blend"         // equations 17 to 20
)

var covarianceSets = map[covarianceSource][]string{
	fromEnsemble:     {"filter.method=enkf", "covariance.scale="},
	fromTwoEnsembles: {"filter.method=enkf", "covariance.scale=", "filter.groups=2"},
	fromBlend:        {"filter.blend=true"},
}

// A blendRun is a cycle of section 4.2.2, in which each grid point is analysed with its nearest observations.
type blendRun struct {
	source  covarianceSource
	members int
}

// blendSizes returns the ensemble sizes of the paper's three cases: N < N_O, N = N_O and N = 2 N_O.
func (p *hld) blendSizes() (few, equal, twice int) {
	return p.LocalObservations / 3, p.LocalObservations, 2 * p.LocalObservations
}

func (p *hld) blendRuns() []blendRun {
	few, equal, twice := p.blendSizes()
	return []blendRun{
		{fromStatic, few},
		{fromEnsemble, few}, {fromEnsemble, equal}, {fromEnsemble, twice}, {fromTwoEnsembles, twice},
		{fromBlend, few}, {fromBlend, equal}, {fromBlend, twice},
	}
}

func (p *hld) trialsOf(u blendRun) []sweep.Trial {
	if p.BlendCycles == 0 {
		return nil
	}
	sets := []string{
		fmt.Sprint("ensemble.members=", u.members),
		fmt.Sprint("localization.max_observations=", p.LocalObservations),
		"output.every=",
	}
	return p.repeated(p.BlendCycles, append(sets, covarianceSets[u.source]...)...)
}

func (p *hld) blendTrials() (trials []sweep.Trial) {
	for _, u := range p.blendRuns() {
		trials = append(trials, p.trialsOf(u)...)
	}
	return trials
}

// blendScores are those of a blendRun's analyses after the spin-up, by seed. They are NaN where it has blown up.
type blendScores struct{ rmse, overconfidence []float64 } // the second is the error over the spread

func (s blendScores) blownUp() int { return floats.Count(math.IsNaN, s.rmse) }

func (p *hld) scoresOf(source covarianceSource, members int) (scores blendScores) {
	for _, t := range p.trialsOf(blendRun{source, members}) {
		rmse, spread := math.NaN(), math.NaN()
		if summary := finished(t).Summary; summary != nil {
			rmse, spread = summary.Scores["analysis_rmse"], summary.Scores["analysis_spread"]
		}
		scores.rmse = append(scores.rmse, rmse)
		scores.overconfidence = append(scores.overconfidence, rmse/spread)
	}
	return scores
}

// blend tests what section 4.2.2 foresees for covariances from the ensemble. The paper itself runs none of this.
func (p *hld) blend(s *study) {
	p.judgeEnsembleAlone(s)
	p.judgeBlend(s)
	p.judgePair(s)
	if p.BlendCycles == 0 {
		return
	}
	table := figure.Table{{"covariance", "members", "analysis error, m²/s", "error over spread"}}
	for _, u := range p.blendRuns() {
		scores := p.scoresOf(u.source, u.members)
		rmse := figure.Number(stat.Mean(scores.rmse, nil))
		overconfidence := fmt.Sprintf("%.2f", meanOf(scores.overconfidence))
		if count := scores.blownUp(); count > 0 {
			rmse, overconfidence = "blown up with "+fault.Count(count, "seed"), ""
		}
		table = append(table, []string{string(u.source), fmt.Sprint(u.members), rmse, overconfidence})
	}
	text := fmt.Sprintf("Each grid point is analysed with at most %d observations.", p.LocalObservations)
	s.showTables("Section 4.2.2: covariances from the ensemble", text, table)
}

// ifCycled returns a claim as undecided if the cycles of section 4.2.2 are left out. Shorter ones would not serve,
// since a filter may take weeks to diverge.
func (p *hld) ifCycled(c claim) claim {
	if p.BlendCycles == 0 {
		return c.needsFullVersion("cycles with the ensemble's covariance")
	}
	return c
}

// judgeEnsembleAlone tests the paper's three cases. A filter counts as diverged if its error is 1.5 times its spread.
func (p *hld) judgeEnsembleAlone(s *study) {
	few, equal, twice := p.blendSizes()
	static := p.scoresOf(fromStatic, few)
	measure := func(members int) (overconfidence, relativeError estimate, text string) {
		scores := p.scoresOf(fromEnsemble, members)
		overconfidence = meanOf(scores.overconfidence)
		relativeError = ratioOf(scores.rmse, static.rmse)
		text = fmt.Sprintf("with %d members, the error is %.2f times the spread, and %.2f times that of the static covariance",
			members, overconfidence, relativeError)
		return overconfidence, relativeError, text
	}
	overconfidence, relativeError, text := measure(few)
	s.judge(p.ifCycled(claim{
		where: "Section 4.2.2",
		says: "With fewer members than local observations, the ensemble's covariance makes the cycle diverge " +
			"(the error is over 1.5 times the spread, and above that of the static covariance)",
		holds:    allOf(overconfidence.above(1.5), relativeError.above(1)),
		measured: text,
	}))
	overconfidence, _, text = measure(equal)
	s.judge(p.ifCycled(claim{
		where:    "Section 4.2.2",
		says:     "With as many members as observations, the spread still parts from the error (over 1.5 times)",
		holds:    overconfidence.above(1.5),
		measured: text,
	}))
	overconfidence, relativeError, text = measure(twice)
	s.judge(p.ifCycled(claim{
		where: "Section 4.2.2",
		says: "With twice as many, the paper presumes that the ensemble can replace the static covariance " +
			"(the error is under 1.5 times the spread, and below that of the static covariance)",
		holds:    allOf(overconfidence.below(1.5), relativeError.below(1)),
		measured: text,
	}))
}

// judgeBlend tests the paper's first remedy for divergence.
func (p *hld) judgeBlend(s *study) {
	few, equal, twice := p.blendSizes()
	static := p.scoresOf(fromStatic, few)
	var (
		protects                 []verdict
		overEnsemble, overStatic []estimate
	)
	for _, members := range []int{few, equal, twice} {
		blended, alone := p.scoresOf(fromBlend, members), p.scoresOf(fromEnsemble, members)
		overStatic = append(overStatic, ratioOf(blended.rmse, static.rmse))
		if members < twice { // where the paper expects divergence
			ratio := ratioOf(blended.rmse, alone.rmse)
			overEnsemble = append(overEnsemble, ratio)
			protects = append(protects, ratio.below(1), ratioOf(blended.overconfidence, alone.overconfidence).below(1))
		}
	}
	s.judge(p.ifCycled(claim{
		where: "Section 4.2.2",
		says: "The blend of equations 17 to 20 protects against divergence, at least in part " +
			"(it lowers the error, and the error over the spread)",
		holds: allOf(protects...),
		measured: fmt.Sprintf("its error is %.2f of the ensemble covariance's with %d members, and %.2f with %d",
			overEnsemble[0], few, overEnsemble[1], equal),
	}))
	s.check(p.ifCycled(claim{
		where: "Section 4.2.2",
		says:  "The blend has a smaller error than the static covariance, at every size",
		holds: allOf(overStatic[0].below(1), overStatic[1].below(1), overStatic[2].below(1)),
		measured: fmt.Sprintf("%.2f, %.2f and %.2f of it, with %d, %d and %d members",
			overStatic[0], overStatic[1], overStatic[2], few, equal, twice),
	}))
}

// judgePair tests the paper's second remedy. A pair that always blows up, where one ensemble never does, is none.
func (p *hld) judgePair(s *study) {
	_, _, twice := p.blendSizes()
	pair, single := p.scoresOf(fromTwoEnsembles, twice), p.scoresOf(fromEnsemble, twice)
	holds := ratioOf(pair.overconfidence, single.overconfidence).below(1)
	ofPair := fmt.Sprintf("have %.2f", meanOf(pair.overconfidence))
	if count := pair.blownUp(); count > 0 {
		ofPair = fmt.Sprintf("blow up with %d of %s", count, fault.Count(p.Seeds, "seed"))
	}
	if pair.blownUp() == p.Seeds && single.blownUp() == 0 {
		holds = no
	}
	s.judge(p.ifCycled(claim{
		where: "Section 4.2.2",
		says:  "It expects two ensembles that use each other's statistics to stay more representative (in error over spread)",
		holds: holds,
		measured: fmt.Sprintf("two of %d members %s, and one of %d has %.2f",
			twice/2, ofPair, twice, meanOf(single.overconfidence)),
	}))
}
