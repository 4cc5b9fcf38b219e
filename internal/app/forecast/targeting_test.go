package forecast

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/launch"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

func TestScienceTargetedObservationsBeatRandomOnesInLorenz96(t *testing.T) {
	compareWithRandom(t, "lorenz96", []string{"ensemble.members=20", "cycle.count=2400", "output.every=10"}, Options{
		Length: "10steps", Step: "10steps", Target: "2steps",
		Region: []float64{-1, 1, 20, 24}, CandidateErrors: []string{"state=0.1"}, Choose: 2,
	})
}

func TestScienceTargetedObservationsBeatRandomOnesInQG3(t *testing.T) {
	compareWithRandom(t, "qg3", []string{"cycle.count=280", "output.every=3"}, Options{
		Length: "36h", Step: "36h", Target: "12h",
		Region: []float64{35, 65, -10, 40}, CandidateErrors: []string{"psi=3e5"}, Choose: 3,
	})
}

// compareWithRandom really assimilates the chosen observations, with the run's own filter and beside its network.
// It compares the forecasts' errors in the region with those after as many observations at random places.
func compareWithRandom(t *testing.T, name string, sets []string, o Options) {
	testenv.Long(t)
	testenv.Need(t, netcdf.Load())
	o.Folder, o.Quiet = t.TempDir(), true
	var none, chosen, anywhere, inRegion []float64 // the squared error of each case
	err := launch.Start(launch.Options{}, func(ctx context.Context, rank *launch.Process) error {
		request := job.Request{Kind: job.Run, Name: name, Sets: sets}
		if err := experiment.Run(ctx, rank, experiment.Options{Job: request, Out: o.Folder, Quiet: true}); err != nil {
			return err
		}
		if err := Run(ctx, rank, o); err != nil {
			return err
		}
		s := &session{Process: rank}
		if err := s.prepare(o); err != nil {
			return err
		}
		targets, err := output.ReadTable(filepath.Join(o.Folder, output.PredictionFolder, output.TargetsFile))
		random := rand.New(rand.NewPCG(1, 2))
		for _, cycle := range s.cases {
			var numbers []int
			for _, name := range targets.Where("cycle", fmt.Sprint(cycle)).Numbers("candidate") {
				numbers = append(numbers, int(name)-1)
			}
			none = append(none, errorWith(t, s, cycle, nil))
			chosen = append(chosen, errorWith(t, s, cycle, numbers))
			anywhere = append(anywhere, errorWith(t, s, cycle, drawCandidates(s, random, false)))
			inRegion = append(inRegion, errorWith(t, s, cycle, drawCandidates(s, random, true)))
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	// gain returns by how much a lowers the squared error below b, in percent of that without extra observations.
	gain := func(what string, a, b []float64) (low float64) {
		mean, std := stat.MeanStdDev(floats.SubTo(make([]float64, len(a)), b, a), nil)
		percent, halfWidth := 100/stat.Mean(none, nil), 2*std/math.Sqrt(float64(len(a)))
		t.Logf("%s: %.1f%% ± %.1f%% over %d cases", what, percent*mean, percent*halfWidth, len(a))
		return mean - halfWidth
	}
	gain("chosen, against none", chosen, none)
	gain("random, against none", anywhere, none)
	gain("random in the region, against none", inRegion, none)
	gain("chosen, against random in the region", chosen, inRegion)
	if !(gain("chosen, against random", chosen, anywhere) > 0) {
		t.Error("the chosen observations are not better by two standard errors")
	}
}

func drawCandidates(s *session, random *rand.Rand, isRegional bool) (numbers []int) {
	g := s.tiling.grid
	for len(numbers) < s.Choose {
		number := random.IntN(g.Len())
		isAllowed := !isRegional || s.inRegion(g.Space(), s.targeting.candidates.label(number).point)
		if isAllowed && !slices.Contains(numbers, number) {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// errorWith cycles on from a kept analysis to the target time, where it adds some candidates to the network.
// It returns the squared error in the region of the mean forecast from there.
func errorWith(t *testing.T, s *session, start int, candidates []int) float64 {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	truth, members, err := s.Read(start, 0, s.size)
	check(err)
	analyzer, err := assim.NewAnalyzer[float64](s, s.tiling.grid, s.Config())
	check(err)
	for lead := 1; lead <= s.steps*s.step; lead++ {
		for _, state := range append(members, truth) {
			check(s.Model.Advance(state, s.time(1)))
		}
		if lead > s.target {
			continue
		}
		set, routine := s.Model.Network(s.time(start + lead - 1))
		h := &extendedOperator{routine: routine, count: len(set.Items)}
		if lead == s.target {
			h.extra = addCandidates(t, s, set, candidates)
		}
		exact, normals := make([]float64, len(set.Items)), make([]float64, len(set.Items))
		random := rand.New(rand.NewPCG(uint64(start), uint64(lead))) // so all choices share the routine errors
		for i := range normals {
			normals[i] = random.NormFloat64()
		}
		check(h.Observe(exact, truth))
		check(set.Simulate(exact, normals))
		states := &assim.States{Values: members, Operator: h}
		task := assim.Task[float64]{Cycle: start + lead, Observations: set, Prior: states, Posterior: states}
		_, err = analyzer.Analyze(t.Context(), task)
		check(err)
	}
	for _, member := range members {
		floats.AddScaled(truth, -1/float64(s.size), member)
	}
	measured := s.norm.transform(truth)
	return floats.Dot(measured, measured)
}

// addCandidates appends observations at the places that the tables give for some candidates, and returns their operator.
func addCandidates(t *testing.T, s *session, set *obs.Set, candidates []int) obs.Operator {
	extra := new(obs.Set)
	for _, number := range candidates {
		l := s.targeting.candidates.label(number)
		o := obs.Observation{Point: l.point, Level: l.level, Variable: l.kind, Error: s.candidateErrors[0].value}
		extra.Items = append(extra.Items, o)
	}
	operator, err := obs.Interpolate(s.tiling.grid, extra)
	if err != nil {
		t.Fatal(err)
	}
	set.Append(extra)
	return operator
}

// An extendedOperator observes a count of routine observations, and then any extra ones.
type extendedOperator struct {
	routine, extra obs.Operator
	count          int
}

func (h *extendedOperator) Observe(hx, state []float64) error {
	if err := h.routine.Observe(hx[:h.count], state); err != nil || h.extra == nil {
		return err
	}
	return h.extra.Observe(hx[h.count:], state)
}
