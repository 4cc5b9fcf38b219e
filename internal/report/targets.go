package report

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// mostTargetsListed limits the rows of the table of chosen observations.
const mostTargetsListed = 20

// lastTargeted returns the last cycle for whose forecast observations were targeted, or "".
func (p *Prediction) lastTargeted() string {
	cycles := p.TargetTotals.Distinct("cycle")
	if cycles == nil {
		return ""
	}
	return cycles[len(cycles)-1]
}

// describeTargets says what the observations that were chosen for the last forecast would achieve.
func (p *Prediction) describeTargets(f *findings) {
	cycle := p.lastTargeted()
	if cycle == "" {
		return
	}
	chosen := p.Targets.Where("cycle", cycle)
	if len(chosen.Cells) == 0 {
		f.add(figure.Warning, "No candidate would lower the variance of the forecast from cycle %s.", cycle)
		return
	}
	f.add(figure.Good, "For the forecast from cycle %s, %s in %s would remove %.2g%% of the variance.", cycle,
		fault.Count(len(chosen.Cells), "chosen candidate"), output.TargetsFile, 100*total(chosen.Numbers("share")))
}

// targets shows where extra observations would help the last forecast most.
func (p *Prediction) targets() figure.Section {
	cycle := p.lastTargeted()
	chosen := p.Targets.Where("cycle", cycle)
	if len(chosen.Cells) == 0 {
		return figure.Section{}
	}
	section := figure.Section{
		Title: "Where to observe",
		Text: fmt.Sprintf("For the forecast from cycle %s. A share is of the variance that the routine network leaves. "+
			"In the table it counts after the candidates above, and on a map by itself.", cycle),
		Tables: []figure.Table{targetTable(chosen)},
	}
	marks := figure.Marks{Name: "chosen", Colour: figure.Red, Points: candidatePoints(chosen)}
	path := filepath.Join(output.KeptFolder(p.folder, int(output.Number(cycle)), p.runCycles), output.ReductionFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		section.Figures = []figure.Figure{p.candidateMap(p.Candidates.Where("cycle", cycle), marks)}
		return section
	}
	maps, err := reductionMaps(path, marks)
	if err != nil {
		section.Tables = append(section.Tables, figure.Table{{"The maps are left out"}, {err.Error()}})
	}
	section.Figures = maps
	return section
}

func targetTable(chosen output.Rows) figure.Table {
	table := figure.Table{{"rank", "candidate", chosen.Columns[3], chosen.Columns[4], "level", "type", "share"}}
	shares := chosen.Numbers("share")
	for k, cells := range atMost(mostTargetsListed, chosen.Cells) {
		row := slices.Clone(cells[1:7])
		for c := 2; c <= 4; c++ { // the position
			if row[c] != "" {
				row[c] = figure.Number(output.Number(row[c]))
			}
		}
		table = append(table, append(row, fmt.Sprintf("%.2g%%", 100*shares[k])))
	}
	return table
}

// candidatePoints returns the positions of a table of candidates.
func candidatePoints(candidates output.Rows) (points []grid.Point) {
	for _, row := range candidates.Cells {
		points = append(points, grid.Point{Lon: output.Number(row[3]), Lat: output.Number(row[4])})
	}
	return points
}

// candidateMap marks the candidates of a file by how they compare with the best.
func (p *Prediction) candidateMap(ranked output.Rows, chosen figure.Marks) figure.Figure {
	points, shares := candidatePoints(ranked), ranked.Numbers("share")
	strong := figure.Marks{Name: "at least half of the best", Colour: figure.Blue}
	weak := figure.Marks{Name: "less", Colour: figure.Grey}
	for k, point := range points {
		if shares[k] >= shares[0]/2 {
			strong.Points = append(strong.Points, point)
		} else {
			weak.Points = append(weak.Points, point)
		}
	}
	all := slices.Concat(points, chosen.Points)
	space := grid.Space{Plane: slices.Contains(ranked.Columns, "x")}
	frame := figure.FrameOf(space, len(all), func(i int) grid.Point { return all[i] }).Widened()
	frame.Units = p.PlaneUnits
	return frame.Places("The variance that each candidate would remove", weak, strong, chosen)
}

// reductionMaps draws, for the first few variables that have candidates, the share of the best level at each point.
func reductionMaps(path string, chosen figure.Marks) (maps []figure.Figure, err error) {
	file, err := OpenProducts(path)
	if err != nil {
		return nil, err
	}
	g := file.Grid
	shares := make([]float64, g.Len())
	if err := file.ReadState(0, shares); err != nil {
		return nil, err
	}
	for k, field := range g.Fields() {
		best := slices.Repeat([]float64{math.NaN()}, field.Mesh.Len())
		for level := range field.Depth() {
			for i, share := range shares[g.Level(k, level).Offset:][:len(best)] {
				if math.IsNaN(best[i]) || share > best[i] {
					best[i] = share
				}
			}
		}
		if len(maps) == mostVariables || !slices.ContainsFunc(best, func(share float64) bool { return share > 0 }) {
			continue
		}
		maps = append(maps, FrameOf(field.Mesh).Maps(field.Mesh, figure.Field{
			Title:  "The variance that an observation of " + field.Name + " would remove",
			Scale:  figure.Scale{Axis: figure.Axis{Label: "share, at the best level", FromZero: true}},
			Values: best,
			Marks:  []figure.Marks{chosen},
		})...)
	}
	return maps, nil
}
