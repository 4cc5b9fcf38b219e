package assim

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

var pin = flag.String("pin", "", "the method or the option whose digests are to be written to testdata/digests.txt")

const pinnedMembers = 6

var pinnedNoise = sync.OnceValue(func() covariance.Noise {
	return must(staticCovariance().Noise(newWorld(2).grid, 1)).Times(0.1)
})

// A pinned is an analysis whose bits must never change.
type pinned struct {
	*world
	config Config
	lag    int
	extras bool // model noise, a centre, and factors to start from
}

// pinnedOptions each change an analysis. A method that refuses one has that pinned.
var pinnedOptions = []struct {
	name   string
	change func(*pinned)
}{
	{"plain", func(*pinned) {}},
	{"global", func(p *pinned) { p.config.Localization.Cutoff = math.Inf(1) }},
	{"pair", func(p *pinned) { p.config.Filter.Groups = 2 }},
	{"leave-one-out", func(p *pinned) { p.config.Filter.Groups = pinnedMembers }},
	{"vertical", func(p *pinned) { p.config.Localization.Vertical = p.split(p.config).Localization.Vertical; p.unclass() }},
	{"classes", func(p *pinned) { p.config = p.split(p.config) }},
	{"global-classes", func(p *pinned) {
		p.split(p.config)
		p.config.Localization.Cutoff = math.Inf(1)
		p.config.Classes = []Class{{Updates: []string{"u", "h"}}, {Updates: []string{"t"}}}
	}},
	{"adaptive", func(p *pinned) { p.config.Inflation = Inflation{Factor: 1.05, Adaptive: 0.2}; p.extras = true }},
	{"lag", func(p *pinned) { p.lag = 2; p.config.Rotate = true }},
	{"parameters", func(p *pinned) { p.config.Parameters = []Parameter{{Name: "p"}, {Name: "q", MinSpread: 5}} }},
	{"inflation", func(p *pinned) {
		p.config.Inflation = everyInflation(pinnedNoise())
		p.config.Bounds, p.extras = map[string]Bounds{"h": {Min: -1, Max: 1.5}}, true
	}},
	{"checks", func(p *pinned) {
		p.crowd()
		p.config.Checks = obs.Checks{
			Background: 4.5, Bayesian: obs.FromVariance, GrossProbability: 0.01, GrossRange: 12, Buddy: 2.5,
		}
	}},
	{"own-options", func(p *pinned) {
		c := &p.config
		c.Shuffle, c.BatchSize, c.Blend, c.Variational.Perturbed = true, 7, true, true
		c.Classes = []Class{{Errors: staticCovariance().Correlation}}
	}},
	{"weights", func(p *pinned) { p.config.WeightSpacing = 2000e3 }},
	{"weights-vertical", func(p *pinned) {
		p.config = p.split(p.config)
		p.config.WeightSpacing, p.config.VerticalWeightSpacing = 2000e3, 20
		p.config.Inflation.Adaptive = 0.2
		p.lag = 1
	}},
	{"caps", func(p *pinned) {
		p.config = p.split(p.config)
		p.config.MaxObservations, p.config.Classes[1].MaxObservations = 6, 4
	}},
	{"variational-check", func(p *pinned) {
		p.config.Checks = obs.Checks{Variational: true, GrossProbability: 0.3, GrossRange: 4}
	}},
}

func (p *pinned) unclass() {
	for i := range p.set.Items {
		p.set.Items[i].Class = 0
	}
}

func newPinned(method filter.Method, change func(*pinned)) *pinned {
	p := &pinned{world: newWorld(pinnedMembers), config: configFor(method, pinnedMembers, 1)}
	p.config.Covariance, p.config.Seed = staticCovariance(), 3
	p.config.Variational = Variational{StaticWeight: 0.4, Tolerance: 1e-3}
	if p.refuses(p.config) != nil { // it takes no cutoff
		p.config.Localization.Cutoff = math.Inf(1)
	}
	change(p)
	return p
}

func (w *world) refuses(config Config) error {
	return comm.Run(1, func(c comm.Comm) error {
		_, err := NewAnalyzer[float64](c, w.grid, config)
		return err
	})
}

// run returns the digest, a hash of the other states and of the statuses and scores, and a hash of the fits.
func (p *pinned) run(ranks int) (hashes string, passes int, err error) {
	if err := p.refuses(p.config); err != nil {
		return "refused", 0, err
	}
	others := cloneAll(slices.Repeat(p.members, p.lag+1))
	got, err := p.analyze(p.config, ranks, func(rank int, task *Task[float64]) {
		task.Cycle = 2
		for m := rank * pinnedMembers / ranks; m < (rank+1)*pinnedMembers/ranks; m++ {
			task.Parameters = append(task.Parameters, p.members[m][:2])
		}
		for k := range p.lag {
			smoothed := &States{Values: others[(k+1)*pinnedMembers:]}
			task.Lagged = append(task.Lagged, Lagged[float64]{&States{Values: p.members}, smoothed, task.Truth})
		}
		if p.extras {
			task.ModelNoise, task.Centre = pinnedNoise(), &States{Values: p.members[2:]}
			task.Factors, task.NextFactors = &States{Values: p.members[3:]}, &States{Values: others}
		}
	})
	if err != nil {
		return "refused", 0, err
	}
	hash := func(values ...any) uint64 { return xxh3.HashString(fmt.Sprint(values...)) }
	rest := hash(got.members, got.moments, others, got.Statuses, got.Parameters, got.Scores, got.Smoothed, got.Ranks,
		got.Forecast.CRPS(), got.Inflation, got.Clipped, got.Rounds, got.Minimization)
	return fmt.Sprintf("%s %016x %016x", got.Digest, rest, hash(got.Fits)), got.Passes, nil
}

// runInPasses is run with little more than the least memory that will do.
func (p *pinned) runInPasses(ranks int) (hashes string, passes int, err error) {
	for p.config.Memory = 1; ; {
		hashes, passes, err = p.run(ranks)
		short, isShort := errors.AsType[*MemoryError](err)
		if !isShort {
			return hashes, passes, err
		}
		p.config.Memory = short.Needed + 15_000
	}
}

// TestPinnedDigests takes the plain Go kernels, whose bits are the same on every amd64 processor.
func TestPinnedDigests(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("Go fuses products and sums on other processors")
	}
	defer func(active kernel.Family) { _ = kernel.Use(active) }(kernel.Active())
	if err := kernel.Use(kernel.Go); err != nil {
		t.Fatal(err)
	}
	const path = "testdata/digests.txt"
	text, _ := os.ReadFile(path)
	lines := slices.Collect(strings.Lines(string(text)))
	for _, method := range filter.Methods() {
		for _, option := range pinnedOptions {
			isChosen := *pin == string(method) || *pin == option.name
			if *pin != "" && !isChosen {
				continue
			}
			name, p := fmt.Sprint(method, " ", option.name, " "), newPinned(method, option.change)
			got, _, refusal := p.run(1)
			k := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, name) })
			switch {
			case isChosen && k < 0:
				lines = append(lines, name+got+"\n")
			case isChosen:
				lines[k] = name + got + "\n"
			case k < 0:
				t.Errorf("%sis not pinned yet; run this test with -pin=%s", name, method)
			case lines[k] != name+got+"\n":
				t.Errorf("the bits have changed (%v):\nwas %sis  %s%s", refusal, lines[k], name, got)
			}
			if refusal != nil {
				continue
			}
			p.config.Threads = 2
			if shared, passes, err := p.runInPasses(3); shared != got || passes < 2 {
				t.Errorf("%son 3 ranks and in %d passes: %s, %v", name, passes, shared, err)
			}
		}
	}
	if *pin != "" && !t.Failed() {
		if err := os.WriteFile(path, []byte(strings.Join(lines, "")), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}
