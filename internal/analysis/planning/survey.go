package planning

import (
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/localize"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/obsspace"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/tiling"
	"github.com/enkf-mpi/enkf-mpi/internal/analysis/traffic"
)

// A Survey is the plans of some ranks, as one process can count them.
type Survey struct {
	*Plan
	Costs             []float64 // of the columns
	Sampled           int
	IsWhole, IsShared bool // as in a traffic.Analysis

	Ranks []traffic.Rank
	Peaks []Peak // of each rank
}

// A Peak is the most that a rank holds in any pass.
type Peak struct {
	Rows    int     // of its tile
	Fetched float64 // observations of other owners
}

// Survey cuts the tiles for some ranks, and counts their observations in a sample. The plan must have all observations.
func (p *Plan) Survey(ranks int, isShared bool) (_ *Survey, err error) {
	g, total := p.settings.Grid, len(p.set.Items)
	sample, step := p.sample()
	s := &Survey{Plan: p, Sampled: len(sample.Items), IsShared: isShared}
	s.IsWhole = !isShared || p.needsAll() || ranks == 1
	costs, crowd := p.costs(sample, step, max(ranks, 2))
	s.Costs = costs
	known := total
	if !s.IsWhole {
		known = mostInView(total, crowd, ranks)
	}
	if p.Passes, err = tiling.Cut(g, costs, ranks, p.budget(known, ranks)); err != nil {
		return nil, err
	}

	localizer, statuses := p.Localizer.On(sample), obsspace.Statuses(sample)
	index, columns := p.indexUsed(localizer, statuses), localizer.NearestColumns(statuses)
	owners := obsspace.Owners(p.set, ranks, p.Scheme.Needs().Block)
	var discs []localize.Disc
	for rank := range ranks {
		r := traffic.Rank{Number: rank, Owned: float64(owners.Size(rank)), Known: float64(total)}
		var peak Peak
		for _, tiles := range p.Passes {
			first, end := tiles.Range(rank)
			halo := float64(step * len(index.InReach(g, columns, first, end)))
			r.Columns += end - first
			r.Rows += g.Rows(first, end)
			r.Halo += halo
			peak = Peak{max(peak.Rows, g.Rows(first, end)), max(peak.Fetched, halo*(1-1/float64(ranks)))}
		}
		s.Ranks, s.Peaks = append(s.Ranks, r), append(s.Peaks, peak)
		discs = append(discs, localize.Cover(g, p.Passes, rank, 0)...)
	}
	for _, column := range columns {
		if column >= 0 {
			_, rank := tiling.Locate(p.Passes, int(column))
			s.Ranks[rank].Home += float64(step)
		}
	}
	if !s.IsWhole {
		for rank, wanted := range index.Wanted(discs, p.Passes, columns) {
			slices.Sort(wanted)
			s.Ranks[rank].Known = float64(step * len(slices.Compact(wanted)))
		}
	}
	return s, nil
}
