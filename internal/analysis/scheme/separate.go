package scheme

import (
	"errors"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/variational"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
)

// checkSeparate reports what is wrong with the separate ensemble of a variational method, if it has one.
func (c *Config) checkSeparate() error {
	e, traits := c.Variational.Ensemble, c.Filter.Method.Traits()
	switch {
	case e == nil:
		return nil
	case traits.Ensemble || traits.Reruns:
		return fmt.Errorf("%s takes no separate ensemble", c.Filter.Method)
	case e.Grid == nil || e.Members < 2 || !(0 <= e.Weight && e.Weight <= 1):
		return errors.New("a separate ensemble needs a grid, at least 2 members, and a weight from 0 to 1")
	}
	return e.Localization.Validate()
}

// addSeparate reads the separate ensemble, if it has any weight, and blends it into the variances of this rank's
// sums. To the rest of the scheme, the ensemble is then a part of the static covariance.
func (s *minimizer[T]) addSeparate(team collective.Team, variances []float64) (err error) {
	e := s.Variational.Ensemble
	if e == nil || e.Weight == 0 {
		return nil
	}
	s.separate, err = variational.NewSeparate(team, e, s.operator)
	if err != nil {
		return err
	}
	s.separate.BlendVariances(variances)
	return nil
}

// budgetSeparate adds to the needs the memory of any separate ensemble: a rank's share of its values,
// and three rows and the cells of each entry, of which a sum has about nine.
func (s *minimizer[T]) budgetSeparate() {
	if e := s.Variational.Ensemble; e != nil {
		s.needs.FixedBytes += int64(8 * e.Members * e.Grid.Len() / max(s.Ranks, 1))
		s.needs.OwnedBytes += int64(9 * (3*8*e.Members + 500))
	}
}
