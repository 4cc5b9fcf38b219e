package forecast

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

func (s *session) validatesOptions() bool {
	return len(s.Job.OptionNames()) > 0 && s.Start == FromMembers && s.members == s.size
}

// projectOnOptions solves equation 14 of Houtekamer et al. (1996). With uᵢ for the mean of the members that take
// option i's plus, less that of all, it finds the c for which Σ cᵢ uᵢ comes nearest to what the mean misses.
// The columns of the table that no option takes are dummies, whose c shows the noise.
func (s *session) projectOnOptions(forecast experiment.Forecast, cycle, lead int) error {
	x, mean, err := s.norm.anomalies(s.size, forecast.State)
	if err != nil {
		return err
	}
	meanError, err := s.verifying(forecast, cycle+lead*s.step, s.norm.tiling, s.norm.transform)
	if err != nil {
		return err
	}
	design := s.Job.Design(s.size)
	count := design.Columns()
	var table [][]float64
	for m := range s.size {
		table = append(table, design.Signs(m, cycle))
	}
	effects, signs := s.norm.newTile(count), make([]float64, s.size)
	for i, effect := range effects.states {
		for m := range signs {
			signs[m] = table[m][i] / float64(s.size)
		}
		x.combine(effect, nil, signs)
	}
	products, err := s.norm.products(append(effects.states, subtract(meanError, meanError, mean))...)
	if err != nil || !s.Leads() {
		return err
	}
	var coefficients mat.VecDense
	all, names := mat.NewDense(count+1, count+1, products), s.Job.OptionNames()
	singular := coefficients.SolveVec(all.Slice(0, count, 0, count), all.ColView(count).(*mat.VecDense).SliceVec(0, count))
	for i := range count {
		c := math.NaN()
		if singular == nil {
			c = coefficients.AtVec(i)
		}
		if i >= len(names) {
			names = append(names, fmt.Sprint(output.Dummy, i+1))
		}
		s.record(output.OptionsFile, []string{"cycle", "lead", "option", "coefficient"}, cycle, s.time(lead*s.step), names[i], c)
	}
	return nil
}
