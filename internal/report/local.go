package report

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// localAnalyses maps the size of the last analysis's local problems, by which a user chooses a cutoff and a cap.
func (r *Run) localAnalyses() figure.Section {
	section := figure.Section{Title: "The local analyses"}
	table, err := output.ReadTable(filepath.Join(r.Folder, output.LocalAnalysesFile))
	if err != nil || len(table.Cells) < 2 || len(table.Columns) < 4 {
		return section
	}
	samples := newSamples(table)
	counts, signals := table.Numbers("observations"), table.Numbers("dfs")
	fields := []figure.Field{{
		Title: "Number of local observations", Values: counts,
		Scale: figure.Scale{Axis: figure.Axis{Label: "observations", FromZero: true}},
	}}
	section.Text = fmt.Sprintf("A local analysis has up to %.0f observations.", slices.Max(counts))
	if known := slices.DeleteFunc(slices.Clone(signals), math.IsNaN); len(known) > 0 {
		fields = append(fields, figure.Field{
			Title: "Local degrees of freedom for signal", Values: signals,
			Scale: figure.Scale{Axis: figure.Axis{Label: "degrees of freedom", FromZero: true}},
		})
		section.Text += fmt.Sprintf(" It uses up to %.3g of the ensemble's %d degrees of freedom. Where it uses most of them, "+
			"more observations add little, and a shorter cutoff or a cap may help.", slices.Max(known), r.Summary.Members-1)
	}
	section.Figures = FrameOf(samples).Maps(samples, fields...)
	return section
}

// samples are scattered points, as a mesh on which each place has the value of the nearest point.
// A place that is farther from that point than its neighbours are lies outside.
type samples struct {
	space   grid.Space
	points  []grid.Point
	index   *grid.Index
	radii   []float64 // of each point: the distance to its sixth neighbour
	nearest []int32
}

// newSamples takes the positions from the first two columns of a table.
func newSamples(table output.Rows) *samples {
	s := &samples{space: grid.Space{Plane: table.Columns[0] == "x"}}
	var sites []grid.Site
	for i, row := range table.Cells {
		s.points = append(s.points, grid.Point{Lon: output.Number(row[0]), Lat: output.Number(row[1])})
		sites = append(sites, grid.Site{Point: s.points[i], ID: int32(i)})
	}
	s.index = grid.NewIndex(s.space, sites)
	for _, p := range s.points {
		const neighbours = 6
		near := s.index.AppendNearest(nil, p, 1+neighbours)
		s.radii = append(s.radii, s.distance(p, near[len(near)-1]))
	}
	return s
}

func (s *samples) distance(p grid.Point, sample int32) float64 {
	a, b := s.space.Place(p), s.space.Place(s.points[sample])
	return s.space.Chord(&a, &b)
}

func (s *samples) Space() grid.Space   { return s.space }
func (s *samples) Len() int            { return len(s.points) }
func (s *samples) At(i int) grid.Point { return s.points[i] }

func (s *samples) Interpolate(dst []grid.Weight, p grid.Point) []grid.Weight {
	s.nearest = s.index.AppendNearest(s.nearest[:0], p, 1)
	for _, i := range s.nearest {
		if s.distance(p, i) <= s.radii[i] {
			dst = append(dst, grid.Weight{Index: int(i), Share: 1})
		}
	}
	return dst
}
