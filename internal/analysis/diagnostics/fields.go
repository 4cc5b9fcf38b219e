package diagnostics

import (
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/exact"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/verify"
)

// FieldScores compare one field with the truth. They are unweighted, over the values that the truth and all members have.
type FieldScores struct {
	Scores   []Scores             // of all members, and then of each group if there are several
	Forecast *verify.Distribution // of the prior about the truth

	TruthMean, TruthStd float64 // over the same values
}

// fieldTotals are the sums from which FieldScores are made.
type fieldTotals struct {
	forecast, analysis []verify.Tally // of each group
	distribution       *verify.Distribution
	truth              [3]exact.Sum // of its powers 0, 1 and 2
}

// ScoreFields has the totals score each field apart, of the analysis and of some lagged ensembles.
func (t *Totals) ScoreFields(lags int) {
	t.fields = make([]fieldTotals, (1+lags)*len(t.Extents))
	for k := range t.fields {
		t.fields[k] = fieldTotals{
			forecast:     make([]verify.Tally, len(t.groups)),
			analysis:     make([]verify.Tally, len(t.groups)),
			distribution: verify.NewDistribution(t.members),
		}
	}
}

// fieldsAt returns the totals of each field at a lag, which is 0 for the analysis.
func (t *Totals) fieldsAt(lag int) []fieldTotals {
	return t.fields[lag*len(t.Extents):][:len(t.Extents)]
}

func (f *fieldTotals) merge(other *fieldTotals) {
	mergeEach(f.forecast, other.forecast, (*verify.Tally).Merge)
	mergeEach(f.analysis, other.analysis, (*verify.Tally).Merge)
	mergeEach(f.truth[:], other.truth[:], (*exact.Sum).Merge)
	f.distribution.Merge(other.distribution)
}

func (f *fieldTotals) mergeRanks(c comm.Comm) error {
	for _, tallies := range [][]verify.Tally{f.forecast, f.analysis} {
		if err := collective.MergeLists(c, tallies, (*verify.Tally).Merge); err != nil {
			return err
		}
	}
	if err := collective.MergeLists(c, f.truth[:], (*exact.Sum).Merge); err != nil {
		return err
	}
	return f.distribution.Gather(c)
}

// Fields returns the scores of each field at a lag, which is 0 for the analysis. It needs ScoreFields.
func (t *Totals) Fields(lag int) (all []FieldScores) {
	for k := range t.Extents {
		f := &t.fieldsAt(lag)[k]
		count := f.truth[0].Value()
		mean := f.truth[1].Value() / count
		all = append(all, FieldScores{
			Scores:    t.scoresOf(f.forecast, f.analysis),
			Forecast:  f.distribution,
			TruthMean: mean,
			TruthStd:  math.Sqrt(max(f.truth[2].Value()/count-mean*mean, 0)),
		})
	}
	return all
}

func forecastTallies(f *fieldTotals) []verify.Tally { return f.forecast }
func analysisTallies(f *fieldTotals) []verify.Tally { return f.analysis }

// scorePriorFields scores x, the prior of column c, against the tile of the truth.
func (d *Collector[T]) scorePriorFields(c int, x kernel.Matrix) {
	d.loadTruthTile(c, 0, x)
	d.tallyFields(c, 0, x, forecastTallies)
	for field, rows := range localize.FieldRows(d.settings.Grid, c) {
		d.rankTruth(d.Totals.fields[field].distribution, x, rows)
	}
}

// loadTruthTile takes column c of the truth at a lag, and adds it to its sums. The rows that the truth or any member
// of x lacks get no weight.
func (d *Collector[T]) loadTruthTile(c, lag int, x kernel.Matrix) {
	truth, _ := d.settings.TruthTiles[lag].Column(c)
	d.part.Compute(x)
	d.truth, d.norm = kernel.Grow(d.truth, x.Cols), kernel.Grow(d.norm, x.Cols)
	for field, rows := range localize.FieldRows(d.settings.Grid, c) {
		sums := &d.Totals.fieldsAt(lag)[field].truth
		for r := rows.First; r < rows.End; r++ {
			d.truth[r] = float64(truth[r])
			d.norm[r] = 0
			if math.IsNaN(d.part.Means()[r] + d.truth[r]) {
				continue
			}
			d.norm[r] = 1
			sums[0].Add(1)
			sums[1].Add(d.truth[r])
			sums[2].Add(d.truth[r] * d.truth[r])
		}
	}
}

// tallyFields adds each field of x, which is column c at a lag, to its tallies of one stage.
func (d *Collector[T]) tallyFields(c, lag int, x kernel.Matrix, stage func(*fieldTotals) []verify.Tally) {
	for g, members := range d.Totals.groups {
		d.part.Compute(x.Band(members[0], members[1]))
		for field, rows := range localize.FieldRows(d.settings.Grid, c) {
			of := func(column []float64) []float64 { return column[rows.First:rows.End] }
			tally := &stage(&d.Totals.fieldsAt(lag)[field])[g]
			tally.Add(of(d.norm), of(d.truth), of(d.part.Means()), of(d.part.Squares()))
		}
	}
}
