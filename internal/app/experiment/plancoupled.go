package experiment

import (
	"cmp"
	"fmt"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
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

// estimateCoupling turns the plan of a cycle through files into that of one in memory. It assumes that the model
// registers every variable. The times of reading and writing stay, as a bound on those of copying and of checkpoints.
func (p *Plan) estimateCoupling(r *run, c *coupledCycle, predicted *assim.Prediction) error {
	stateBytes, err := c.first.StateBytes()
	if err != nil {
		return err
	}
	truths, stops := 0, len(c.stops(r, 2))-1
	if r.hasTruthFile() {
		truths = 1
	}
	copies := int64(max(stops+p.Job.Filter.Lag, 2)) // the first forecast, too, leaves its start behind
	for rank := range p.Memory {
		p.Memory[rank] += copies * int64(predicted.Ranks[rank].Members+truths) * stateBytes
	}

	states, instances := p.Members+truths, p.ModelRanks/p.Job.Model.Ranks
	turns := (states + instances - 1) / instances
	each := 2 * int64(stops) * stateBytes // to the model and back
	p.BytesSent += int64(p.Cycles-1) * int64(states) * each
	transfers := max(turns, predicted.Ranks[0].Members) // one after another, on an instance or on a holder
	perCycle := float64(turns)*p.Forecast + float64(transfers)*float64(each)/p.Bandwidth
	p.Seconds[assim.Forecast] = float64(p.Cycles-1) * perCycle
	return nil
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
