package obsspace

import (
	"fmt"
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Background is the covariance of the forecast's errors, as the quality control needs it.
type Background interface {
	// Spread returns the standard deviation of an observation's H(x), given that of the ensemble.
	Spread(observation int, ensemble float64) (float64, error)

	// Among returns the covariance of H(x) between the k-th and the j-th of some observations of a set,
	// given the ensemble's anomalies of each. Several threads call it at once.
	Among(set *obs.Set, observations []int32, anomalies [][]float64) func(k, j int) float64
}

// Ensemble is the Background of the localized ensemble.
type Ensemble struct{ Localizer *localize.Localizer }

// Spread implements Background.
func (Ensemble) Spread(_ int, ensemble float64) (float64, error) { return ensemble, nil }

// Among implements Background. It takes the cutoff of the first observation.
func (e Ensemble) Among(set *obs.Set, observations []int32, anomalies [][]float64) func(k, j int) float64 {
	l := e.Localizer.Of(set.Items[observations[0]].Class)
	l.Taper = grid.GaspariCohn // since a sharp edge would leave the covariance indefinite
	tapers, degrees := e.Localizer.On(set).TapersAmong(nil, observations, l), float64(len(anomalies[0])-1)
	return func(k, j int) float64 {
		return tapers[k*len(observations)+j] * kernel.Dot(anomalies[k], anomalies[j]) / degrees
	}
}

// noHxBits is a quiet NaN whose last byte is free for a status.
const noHxBits = 0x7ff8_5ee0_0000_0000

// NoHx returns the NaN that stands for each member's H(x) where an operator cannot be applied, and that tells why.
func NoHx(cause obs.Status) float64 { return math.Float64frombits(noHxBits | uint64(cause)) }

// StatusOfHx returns the cause that NoHx was given, obs.Masked for any other NaN, and else obs.Used.
func StatusOfHx(hx float64) obs.Status {
	const sign, lastByte = 1 << 63, 0xff
	switch bits := math.Float64bits(hx); {
	case bits&^(sign|lastByte) == noHxBits:
		return obs.Status(bits & lastByte)
	case math.IsNaN(hx):
		return obs.Masked
	}
	return obs.Used
}

// Screening is the settings of the quality control.
type Screening struct {
	Checks     obs.Checks
	Background Background
	Space      grid.Space
	Inflation  float64 // of the anomalies of H(x)
}

// Screened are the observations after their quality control. The table has their anomalies and innovations.
type Screened struct {
	*Owned
	Statuses []obs.Status // of all observations in the view
	Priors   []Prior      // of those that this rank owns
}

// A Prior is the mean and the spread of an observation's H(x). Both are NaN if it has none.
type Prior struct{ Mean, Spread float64 }

// Screen has each owner check its observations, and tells the other ranks the outcome. It takes the statuses
// from before H(x), and a table of H(x). Every rank calls it.
func Screen(team collective.Team, how Screening, statuses []obs.Status, owned *Owned) (*Screened, error) {
	first, end := owned.Range()
	s := &Screened{Owned: owned, Priors: make([]Prior, end-first)}
	own := slices.Clone(statuses[first:end])
	var err error
	for k := 0; k < len(own) && err == nil; k++ {
		own[k], s.Priors[k], err = s.checkAlone(how, first+k, own[k])
	}
	if err := s.announce(team, own, err); err != nil || how.Checks.Buddy == 0 {
		return s, err
	}
	err = s.checkBuddies(team, how, own)
	return s, s.announce(team, own, err)
}

// announce tells the other ranks the statuses of this rank's observations, unless any rank has failed.
func (s *Screened) announce(team collective.Team, own []obs.Status, failure error) (err error) {
	if err := team.Agree(failure); err != nil {
		return err
	}
	s.Statuses, err = Announce(team, s.View, own)
	return err
}

// AnnounceAgain tells the other ranks the statuses of this rank's observations, after it has changed some.
// Every rank calls it.
func (s *Screened) AnnounceAgain(team collective.Team) error {
	return s.announce(team, s.Statuses[s.first:s.end], nil)
}

// checkAlone centres an observation's row, and makes the checks that need no neighbours.
func (s *Screened) checkAlone(how Screening, i int, status obs.Status) (obs.Status, Prior, error) {
	none := Prior{math.NaN(), math.NaN()}
	if status > obs.Passive {
		return status, none, nil
	}
	o := &s.Set.Items[i]
	if status := StatusOfHx(s.Members(i)[0]); status != obs.Used {
		return status, none, nil
	}
	mean, spread := s.Table.Centre(s.Row(i), o.Value, how.Inflation)
	if math.IsNaN(mean) {
		return obs.Masked, none, nil
	}
	spread, err := how.Background.Spread(i, spread)
	if err != nil {
		return status, none, fmt.Errorf("observation %d: %w", s.Number(i)+1, err)
	}
	if status == obs.Used {
		status = how.Checks.Alone(o.Value-mean, o.Error, spread, s.Members(i))
	}
	return status, Prior{mean, spread}, nil
}

// EachReport visits the reports that this rank owns, with their used observations, if they have any.
func (s *Screened) EachReport(visit func(report obs.Report, used []int) error) error {
	var used []int
	for i, end := s.Range(); i < end; {
		report := s.Set.ReportOf(i)
		for used = used[:0]; i < report.First+report.Count; i++ {
			if s.Statuses[i] == obs.Used {
				used = append(used, i)
			}
		}
		if len(used) == 0 {
			continue
		}
		if err := visit(report, used); err != nil {
			return err
		}
	}
	return nil
}

// AsPassive returns a copy of some observations in which none is used.
func AsPassive(set *obs.Set) *obs.Set {
	if set == nil {
		return nil
	}
	passive := &obs.Set{Items: slices.Clone(set.Items), Reports: set.Reports}
	for i := range passive.Items {
		if o := &passive.Items[i]; o.Status == obs.Used {
			o.Status = obs.Passive
		}
	}
	return passive
}
