package experiment

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/resident"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

func (p *Plan) isCoupled() bool { return p.Job != nil && p.Job.Model.Name == job.Coupled }

// placeModel checks the ranks of a coupled model, which by default make one instance.
func (p *Plan) placeModel() error {
	if !p.isCoupled() {
		if p.ModelRanks != 0 || p.ModelCommand != "" {
			return fault.Input(`--model-ranks and --model-command are for a job with model.name = "coupled"`)
		}
		return nil
	}
	p.ModelRanks = cmp.Or(p.ModelRanks, p.Job.Model.Ranks)
	if p.ModelRanks < 1 || p.ModelRanks > mostRanks {
		return fault.Input("--model-ranks must be from 1 to %d", mostRanks)
	}
	if p.ModelRanks%p.Job.Model.Ranks != 0 {
		return fault.Input("--model-ranks: the job has model.ranks = %d, which does not divide %d",
			p.Job.Model.Ranks, p.ModelRanks)
	}
	return nil
}

// predict sets aside the memory of the states, and predicts an analysis within the rest.
// It assumes that the model registers every variable.
func (c *coupledCycle) predict(r *run, ranks int) (*assim.Prediction, error) {
	variables, err := c.first.Variables()
	if err != nil {
		return nil, err
	}
	c.planned = resident.NewLayout(c.first.Cut(variables), len(c.states(r)), ranks)
	r.statesToCome = c.copies(r) * slices.Max(c.planned.Bytes())
	return c.fileAnalysis.predict(r, ranks)
}

// copies returns how many copies of each state are held at once: one for each stop and each lag, and those for rules.
func (c *coupledCycle) copies(r *run) int64 {
	return int64(len(c.stops(r, 2))-1+r.job.Filter.Lag) + c.copiesForRules(r)
}

// estimateCoupling turns the plan of a cycle through files into that of one in memory.
// The times of reading and writing stay, as a bound on those of copying and of checkpoints.
func (p *Plan) estimateCoupling(r *run, c *coupledCycle) {
	states, stops := len(c.states(r)), len(c.stops(r, 2))-1
	kept, share := c.planned.Bytes(), c.planned.ShareBytes()
	var all int64
	for rank := range p.Memory {
		p.Memory[rank] += c.copies(r)*kept[rank] + min(kept[rank], share) // the pieces of a share may be copied
		all += kept[rank]
	}
	p.heldStates = c.copies(r) * slices.Max(kept)

	p.BytesSent += all * int64(p.Ranks-1) / int64(p.Ranks) // to the writers of the last analysis
	trips := 2 * int64(stops)                              // to the model and back
	p.BytesSent += int64(p.Cycles-1) * trips * all
	instances := p.ModelRanks / p.Job.Model.Ranks
	turns := (states + instances - 1) / instances
	// In a turn the transfers take as long as the busiest rank of either program needs.
	ofModelRank := all / int64(states*p.Job.Model.Ranks)
	busiest := max(int64(turns)*max(ofModelRank, share), slices.Max(kept))
	perCycle := float64(turns)*p.Forecast + float64(trips*busiest)/p.Bandwidth
	p.Seconds[assim.Forecast] = float64(p.Cycles-1) * perCycle
}

// startBesideModel returns the lines of a batch script that start a command and the coupled model in one step.
func (p *Plan) startBesideModel(srun, command string) string {
	return fmt.Sprintf(`# Raise --mem-per-cpu if a rank of the model needs more.
# The commands travel in the environment, since srun has rules of its own for the words in its file.
export analysis=%s
export model=%s
programs=$(mktemp)
trap 'rm -f "$programs"' EXIT
cat >"$programs" <<'END'
0-%d /bin/sh -c 'eval "exec $analysis"'
* /bin/sh -c 'eval "exec $model"'
END
%s --export=ALL --multi-prog "$programs"
`, quote(command), quote(p.ModelCommand), p.Ranks-1, srun)
}
