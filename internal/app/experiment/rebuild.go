package experiment

import (
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
)

// complete rebuilds this rank's failed members from the analysed ones, and copies the members of a cycle that is kept.
func (c *externalCycle) complete(r *run, cycle int) error {
	analysed := c.pathsAfter(r, cycle, cycle)
	for m, end := c.own(r); m < end; m++ {
		if _, survived := slices.BinarySearch(c.numbers, m); survived {
			c.removeStates(r, m)
		} else if err := c.rebuild(r, cycle, m); err != nil {
			return err
		}
		if !r.keeps(cycle) || cycle == r.cycles {
			continue
		}
		kept := filepath.Join(r.keptFolder(cycle), output.AnalysisFolder, c.names[m])
		if err := copyMemberOver(kept, analysed[m]); err != nil {
			return err
		}
	}
	return c.keepTruth(r, cycle)
}

func copyMemberOver(to, from string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	if err := os.RemoveAll(to); err != nil {
		return err
	}
	return ensemble.CopyMember(to, from, nil)
}

// rebuild makes a member, its lagged states and its parameters the same weighted sum of the survivors.
func (c *externalCycle) rebuild(r *run, cycle, member int) error {
	weights, survivors := replacementWeights(r.config.Seed, cycle, member, len(c.numbers)), c.destination(r, cycle)
	sources := []*ensemble.Files{c.members.At(survivors.members...)}
	for _, l := range survivors.lagged {
		sources = append(sources, c.members.At(l.to...).Of(l.when))
	}
	values := make([]float64, len(r.config.Parameters))
	for m, theirs := range c.result.Parameters {
		floats.AddScaled(values, weights[m], theirs)
	}
	for lag, from := range sources {
		path := c.pathsAfter(r, cycle-lag, cycle)[member]
		err := from.Blend(path, weights, r.config.Bounds, Source+": rebuilt from the other members")
		if err == nil && (lag == 0 || r.job.Filter.Method.Traits().Reruns) { // the model will start from that state
			err = c.members.At(path).WriteParameters(0, r.job.Ensemble.Parameters, values)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// replacementWeights returns weights that draw a state with the mean and the covariance of n members.
func replacementWeights(seed uint64, cycle, member, n int) []float64 {
	random := keyed.New(seed, keyed.Replacement, cycle, member)
	weights, sum := make([]float64, n), 0.0
	for m := range weights {
		weights[m] = random.NormFloat64() / math.Sqrt(float64(n-1))
		sum += weights[m]
	}
	for m := range weights {
		weights[m] += (1 - sum) / float64(n)
	}
	return weights
}
