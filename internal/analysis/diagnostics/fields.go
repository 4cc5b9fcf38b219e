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

// ScoreFields has the totals score each field apart.
func (t *Totals) ScoreFields() {
	t.fields = make([]fieldTotals, len(t.Extents))
	for k := range t.fields {
		t.fields[k] = fieldTotals{
			forecast:     make([]verify.Tally, len(t.groups)),
			analysis:     make([]verify.Tally, len(t.groups)),
			distribution: verify.NewDistribution(t.members),
		}
	}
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

// Fields returns the scores of each field, or nil without ScoreFields.
func (t *Totals) Fields() (all []FieldScores) {
	for k := range t.fields {
		f := &t.fields[k]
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

// scorePriorFields scores x, the prior of column c, against the tile of the truth.
func (d *Collector[T]) scorePriorFields(c int, x kernel.Matrix) {
	truth, _ := d.settings.TruthTile.Column(c)
	d.part.Compute(x)
	d.truth, d.norm = d.truth[:0], d.norm[:0]
	for r, mean := range d.part.Means() {
		weight := 1.0
		if math.IsNaN(mean + float64(truth[r])) {
			weight = 0
		}
		d.truth = append(d.truth, float64(truth[r]))
		d.norm = append(d.norm, weight)
	}
	d.tallyFields(c, x, func(f *fieldTotals) []verify.Tally { return f.forecast })
	for field, rows := range localize.FieldRows(d.settings.Grid, c) {
		f := &d.Totals.fields[field]
		d.rankTruth(f.distribution, x, rows)
		for r := rows.First; r < rows.End; r++ {
			if d.norm[r] > 0 {
				f.truth[0].Add(1)
				f.truth[1].Add(d.truth[r])
				f.truth[2].Add(d.truth[r] * d.truth[r])
			}
		}
	}
}

// tallyFields adds each field of x, which is column c, to its tallies of one stage.
func (d *Collector[T]) tallyFields(c int, x kernel.Matrix, stage func(*fieldTotals) []verify.Tally) {
	for g, members := range d.Totals.groups {
		d.part.Compute(x.Band(members[0], members[1]))
		for field, rows := range localize.FieldRows(d.settings.Grid, c) {
			of := func(column []float64) []float64 { return column[rows.First:rows.End] }
			stage(&d.Totals.fields[field])[g].Add(of(d.norm), of(d.truth), of(d.part.Means()), of(d.part.Squares()))
		}
	}
}
