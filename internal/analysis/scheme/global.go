package scheme

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/augment"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/parallel"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// transforms are, without localization, the one update of each kind of value.
type transforms map[localize.Kind]filter.Transform

type globalUpdater struct {
	byDomain
	filter     *filter.Filter
	transforms transforms
}

func (u globalUpdater) Update(d *localize.Domain, _ *augment.State) error {
	u.filter.Apply(d.Values, u.transforms[d.Key.Kind])
	return nil
}

// global finds its transforms from sums over the observations, which stay with their owners.
// The input fixes the blocks of those sums, which are added in order as the total passes from rank to rank.
type global struct{ *local }

func newGlobal(p Problem) global {
	s := global{newLocal(p)}
	s.needs.Halo = false
	s.needs.Block = max(256, 2*p.Filter.Members) // so that a block's sums are smaller than its rows
	return s
}

func (s global) Prepare(team collective.Team, screened *obsspace.Screened, passes []decomp.Partition) (localize.Order, error) {
	order, err := s.local.Prepare(team, screened, passes)
	if err != nil {
		return order, err
	}
	s.transforms = transforms{}
	for _, kind := range s.Localizer.Kinds() {
		if s.transforms[kind], err = s.findTransform(team, screened, kind); err != nil {
			return order, err
		}
	}
	return order, team.Agree(nil)
}

// findTransform fails on all ranks or none, since all have the same sums.
func (s global) findTransform(team collective.Team, screened *obsspace.Screened, kind localize.Kind) (filter.Transform, error) {
	blocks := s.blocks(screened, kind)
	sums := make([][]float64, len(blocks))
	_ = parallel.For(team.Threads, len(blocks), func(_, b int) error {
		sums[b] = filter.NormalEquations(blocks[b])
		return nil
	})
	members := s.Filter.Members
	total := make([]float64, (members+1)*(members+1))
	err := collective.InTurn(team, total, func() {
		for _, block := range sums {
			floats.Add(total, block)
		}
	})
	if err != nil {
		return filter.Transform{}, err
	}
	if transform, err := filter.GlobalTransform(members, total); err == nil {
		return transform, nil
	}
	return s.transformFromAll(team, screened.Table, blocks)
}

// transformFromAll serves where some observations are too exact to be summed. Every rank takes the rows of all.
func (s global) transformFromAll(team collective.Team, own *filter.Table, blocks []filter.LocalObs) (filter.Transform, error) {
	var rows []float64
	for _, block := range blocks {
		for _, row := range block.Index {
			rows = append(rows, own.Rows(int(row), int(row)+1)...)
		}
	}
	rows, err := collective.Concatenate(team, rows)
	if err != nil {
		return filter.Transform{}, err
	}
	count, table := len(rows)/own.Width(), filter.NewTable(s.Filter)
	table.Resize(count)
	copy(table.Rows(0, count), rows)
	var transform filter.Transform
	all := filter.LocalObs{Table: table, Index: localize.Sequence(count), Weight: slices.Repeat([]float64{1}, count)}
	err = s.Workspace.Filters[0].Transform(&transform, all)
	return transform, err
}

// blocks returns this rank's used observations that may change a kind of value.
func (s global) blocks(screened *obsspace.Screened, kind localize.Kind) (blocks []filter.LocalObs) {
	last := -1
	for i, end := screened.Range(); i < end; i++ {
		if screened.Statuses[i] != obs.Used || !s.Localizer.Allows(kind, i) {
			continue
		}
		// A report goes with the block in which it ends, as it does to its owner.
		report := s.Set.ReportOf(i)
		if number := screened.Number(report.First+report.Count-1) / s.needs.Block; number != last {
			last = number
			blocks = append(blocks, filter.LocalObs{Table: screened.Table})
		}
		block := &blocks[len(blocks)-1]
		block.Index = append(block.Index, int32(screened.Row(i)))
		block.Weight = append(block.Weight, 1)
	}
	return blocks
}
