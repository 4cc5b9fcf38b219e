package reproduce

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/app/forecast"
	"github.com/enkf-mpi/enkf-mpi/internal/app/sweep"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
)

// hld holds the settings in jobs/papers/hld.toml. Each member runs its own version of the model.
type hld struct {
	Seeds             int
	Table             []string
	CaseEvery         int `toml:"case_every"`
	ValidationCycles  int `toml:"validation_cycles"`
	ValidatedDays     int `toml:"validated_days"`
	SpreadCycles      int `toml:"spread_cycles"`
	BlendCycles       int `toml:"blend_cycles"`
	LocalObservations int `toml:"local_observations"`

	options Options
	job     *job.Job

	shuffled, eightModels, oneModel []sweep.Trial // of each seed
}

var hldJob = job.Request{Kind: job.Run, Name: "hld"}

func (p *hld) trials(o Options) [][]sweep.Trial {
	p.options = o
	p.job, _ = job.Load(hldJob) // it is embedded
	every := fmt.Sprint("output.every=", p.CaseEvery)
	p.shuffled = p.repeated(p.ValidationCycles, every, fmt.Sprint("ensemble.shuffle_every=", p.CaseEvery))
	p.eightModels = p.repeated(p.SpreadCycles, every)
	withoutOptions := []string{every}
	for _, name := range p.job.OptionNames() {
		withoutOptions = append(withoutOptions, "parameters."+name+".option=")
	}
	p.oneModel = p.repeated(p.SpreadCycles, withoutOptions...)
	return [][]sweep.Trial{slices.Concat(p.blendTrials(), p.shuffled, p.eightModels, p.oneModel)}
}

// repeated returns a run of the job for each seed.
func (p *hld) repeated(cycles int, sets ...string) (trials []sweep.Trial) {
	for _, seed := range p.options.seeds(p.Seeds) {
		common := []string{fmt.Sprint("seed=", seed), fmt.Sprint("cycle.count=", cycles), "truth.perturbed=true"}
		trials = append(trials, sweep.NewTrial(hldJob, p.options.Out, append(common, sets...)...))
	}
	return trials
}

func (p *hld) forecasts() (all []forecast.Options) {
	for _, t := range p.shuffled {
		all = append(all, forecast.Options{Folder: t.Folder, Length: fmt.Sprint(p.ValidatedDays, "d")})
	}
	for _, t := range slices.Concat(p.eightModels, p.oneModel) {
		all = append(all, forecast.Options{Folder: t.Folder, Length: fmt.Sprint(table4Days, "d")})
	}
	return all
}

func (p *hld) examine(_ context.Context, s *study) error {
	p.table1(s)
	p.validate(s)
	p.blend(s)
	p.table4(s)
	return nil
}

// predictionsOf returns the forecasts from each of some trials.
func predictionsOf(trials []sweep.Trial) (predictions []*report.Prediction) {
	for _, t := range trials {
		predictions = append(predictions, finished(t).Prediction)
	}
	return predictions
}

// table1 checks that the model options are dealt to the members as in the paper.
func (p *hld) table1(s *study) {
	design := p.job.Design(p.job.Ensemble.Members)
	table := [][]string{append([]string{"member"}, p.job.OptionNames()...)}
	for len(table[0]) <= design.Columns() {
		table[0] = append(table[0], fmt.Sprint(output.Dummy, len(table[0])))
	}
	rows := make([]string, design.Members)
	for m := range rows {
		for _, sign := range design.Signs(m, 1) {
			if sign > 0 {
				rows[m] += "+"
			} else {
				rows[m] += "-"
			}
		}
		table = append(table, append([]string{fmt.Sprint(m + 1)}, strings.Split(rows[m], "")...))
	}
	s.judge(claim{
		where:    "Table 1",
		says:     "The recursion deals the options out as the table shows",
		holds:    certainly(slices.Equal(rows, p.Table)),
		measured: "the rows are " + strings.Join(rows, " "),
	})
	s.showTables("Table 1: each member's options", "", table)
}
