package reproduce

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
)

// hs00 holds the settings in jobs/papers/hs00.toml. It compares hybrid analyses with 3D-Var in a channel.
type hs00 struct {
	Sets         []string
	Days, Pilots int

	Seeds       int
	CostlySeeds int `toml:"costly_seeds"`
	Weights     []float64
	LargerSizes []int `toml:"larger_sizes"`

	NetworkSeeds   int `toml:"network_seeds"`
	Networks       []channel.Network
	NetworkWeights []float64 `toml:"network_weights"`

	CaseStep  int `toml:"case_step"`
	Threshold float64

	options Options
	job     *job.Job // what all runs share
}

// A hybridRun is an ensemble of hybrid analyses or, with one member, the control of 3D-Var.
type hybridRun struct {
	network channel.Network
	members int
	weight  float64
}

// The paper's ensemble size and least static weight.
const (
	usualMembers = 25
	leastWeight  = 0.1
)

func hybridIn(network channel.Network, weight float64) hybridRun {
	return hybridRun{network: network, members: usualMembers, weight: weight}
}

func controlIn(network channel.Network) hybridRun {
	return hybridRun{network: network, members: 1, weight: 1}
}

func inVoid(weight float64) hybridRun { return hybridIn(channel.Void, weight) }

func inVoidWith(members int) hybridRun {
	return hybridRun{network: channel.Void, members: members, weight: leastWeight}
}

func (u hybridRun) String() string {
	return fmt.Sprintf("%s, N = %d, weight %g", u.network, u.members, u.weight)
}

// networks lists the void and then the even networks.
func (p *hs00) networks() []channel.Network {
	return append([]channel.Network{channel.Void}, p.Networks...)
}

// byWeight lists the runs of 25 members with a network.
func (p *hs00) byWeight(network channel.Network) (runs []hybridRun) {
	weights := p.NetworkWeights
	if network == channel.Void {
		weights = p.Weights
	}
	for _, weight := range weights {
		runs = append(runs, hybridIn(network, weight))
	}
	return runs
}

// bySize lists the runs in the void with the least weight, from 25 members up.
func (p *hs00) bySize() []hybridRun {
	runs := []hybridRun{inVoid(leastWeight)}
	for _, members := range p.LargerSizes {
		runs = append(runs, inVoidWith(members))
	}
	return runs
}

// hybrids lists all runs but the controls, the largest ensembles first.
func (p *hs00) hybrids() []hybridRun {
	runs := p.bySize()[1:]
	slices.Reverse(runs)
	for _, network := range p.networks() {
		runs = append(runs, p.byWeight(network)...)
	}
	return runs
}

func (p *hs00) runs() []hybridRun {
	runs := p.hybrids()
	for _, network := range p.networks() {
		runs = append(runs, controlIn(network))
	}
	return runs
}

func (p *hs00) request() job.Request {
	return job.Request{Kind: job.Run, Name: "hs00", Sets: slices.Concat(p.Sets, []string{fmt.Sprint("cycle.count=", 2*p.Days+1)})}
}

// trial returns a run with a seed and some more keys. Those keys do not name its folder.
func (p *hs00) trial(u hybridRun, seed int, more ...string) sweep.Trial {
	base := p.request()
	base.Sets = append(base.Sets, more...)
	sets := []string{fmt.Sprint("model.network=", u.network), fmt.Sprint("ensemble.members=", u.members)}
	if u.members == 1 {
		base.Sets = append(base.Sets, "filter.method=3dvar", "filter.perturbed=", "filter.static_weight=")
	} else {
		base.Sets = append(base.Sets, fmt.Sprint("output.every=", p.CaseStep))
		sets = append(sets, fmt.Sprint("filter.static_weight=", u.weight))
	}
	return sweep.NewTrial(base, p.options.Out, append(sets, fmt.Sprint("seed=", seed))...)
}

// cyclesAfterSpinUp returns the multiples of a step among the scored cycles, without the last cycle.
func (p *hs00) cyclesAfterSpinUp(step int) (cycles []int) {
	count := p.job.Cycle.Count
	for cycle := (p.job.SpinUp(count)/step + 1) * step; cycle < count; cycle += step {
		cycles = append(cycles, cycle)
	}
	return cycles
}

// The static covariance belongs to the set-up, as the network does. So its pilots have a seed of their own.
const (
	pilotSeed = 0
	pilotStep = 2 // cycles between the errors that a pilot keeps
)

// pilot returns a run of 3D-Var, counted from 1. The first has the model's built-in covariance. Each later one takes
// the covariance from the errors of the one before, so that it comes to describe the errors that it causes.
func (p *hs00) pilot(network channel.Network, number int) sweep.Trial {
	sets := []string{fmt.Sprint("output.every=", pilotStep)}
	if number > 1 {
		sets = append(sets, p.sampleFrom(p.pilot(network, number-1)))
	}
	t := p.trial(controlIn(network), pilotSeed, sets...)
	t.Folder += fmt.Sprint(",pilot=", number)
	return t
}

// sampleFrom returns the setting that estimates the static covariance from a pilot's forecast errors after its spin-up.
func (p *hs00) sampleFrom(pilot sweep.Trial) string {
	var paths []string
	for _, cycle := range p.cyclesAfterSpinUp(pilotStep) {
		folder := output.KeptFolder(pilot.Folder, cycle, p.job.Cycle.Count)
		paths = append(paths, job.Literal(filepath.Join(folder, output.ForecastErrorFile)))
	}
	array, _ := json.Marshal(paths) // which is also TOML
	return "covariance.sample=" + string(array)
}

// repeats returns the trials of a run, one for each seed. A run that the settings leave out has none.
func (p *hs00) repeats(u hybridRun) (trials []sweep.Trial) {
	if !slices.Contains(p.runs(), u) {
		return nil
	}
	count := p.NetworkSeeds
	if u.members >= 100 {
		count = p.CostlySeeds
	} else if u.network == channel.Void {
		count = p.Seeds
	}
	sample := p.sampleFrom(p.pilot(u.network, p.Pilots))
	for _, seed := range p.options.seeds(count) {
		trials = append(trials, p.trial(u, seed, sample))
	}
	return trials
}

func (p *hs00) trials(o Options) [][]sweep.Trial {
	p.options = o
	p.job, _ = job.Load(p.request()) // it is embedded
	stages := make([][]sweep.Trial, p.Pilots+1)
	for k := range p.Pilots {
		for _, network := range p.networks() {
			stages[k] = append(stages[k], p.pilot(network, k+1))
		}
	}
	for _, u := range p.runs() {
		stages[p.Pilots] = append(stages[p.Pilots], p.repeats(u)...)
	}
	return stages
}

func (p *hs00) examine(ctx context.Context, s *study) error {
	if err := p.figure1(s); err != nil {
		return err
	}
	if err := p.figure3(s); err != nil {
		return err
	}
	p.figure4(s)
	cases, err := p.verifyAll(ctx, s.threads)
	if err != nil {
		return err
	}
	cases.figure5(s)
	p.figure6(s)
	p.spreadAndSkill(s)
	p.figure7(s, cases)
	p.figure8(s, cases)
	if err := p.figures9To11(ctx, s); err != nil {
		return err
	}
	p.figure12(s, cases)
	p.brierScores(s, cases)
	p.figure13(s, cases)
	p.checkPilots(s)
	return nil
}
