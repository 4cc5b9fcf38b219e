package correlate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/report"
	"github.com/enkf-mpi/enkf-mpi/internal/report/figure"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// Options say which members to look at, and where.
type Options struct {
	Job      job.Request // its name may be an output folder, for the members of its last analysis
	At       []float64   // lon,lat[,lev], or on a plane x[,y[,lev]]
	Variable string
	Out      string
	Threads  int
}

// Run writes the page and the table of a study, and prints the cutoff that it suggests.
func Run(ctx context.Context, o Options) error {
	err := cmp.Or(output.CorrelationTable.Check(filepath.Join(o.Out, tableFile)), output.Page.Check(filepath.Join(o.Out, pageFile)))
	if err != nil {
		return err
	}
	s, err := open(o)
	if err != nil {
		return err
	}
	if err := s.files.Warn(ctx, console.New(true).Warnf); err != nil {
		return err
	}
	field := &s.Grid.Fields()[s.spot.Field]
	level, err := s.Level(s.spot.Field, s.spot.Level)
	if err != nil {
		return err
	}
	base, place := level.At(s.spot.Point), field.Describe(s.spot.Level*field.Mesh.Len()+s.spot.Point)
	if math.IsNaN(correlation(base, base)) {
		return fault.Input("--at: %s is masked, or has no spread, at %s; choose another point, or another --variable", field.Name, place)
	}
	gainMembers := s.End
	if groups := s.config.Filter.Groups; groups > 1 {
		gainMembers -= decomp.Even(s.End, groups).Largest()
	}
	profile := level.Profile(field.Mesh, 0, gainMembers)
	for range 3 { // until the cutoff has enough steps before it
		if reach := 4 * profile.Cutoff(); reach < slices.Max(profile.Distance) {
			if finer := level.Profile(field.Mesh, reach, gainMembers); !math.IsNaN(finer.Cutoff()) {
				profile = finer
			}
		}
	}
	page := &figure.Page{Title: "Correlations of " + field.Name, Subtitle: fmt.Sprintf("%d members, about %s", s.End, place), Verdict: s.suggest(profile)}
	about, err := s.about(level, profile)
	if err != nil {
		return err
	}
	axis, unit := s.distances()
	page.Add(figure.Part{Title: "About the point", Figures: about})
	page.Add(figure.Part{Title: "Against distance", Figures: []figure.Figure{profile.Draw(report.NameLevel(field, s.spot.Level), axis, unit).
		Saying("Of pairs of points all over the grid. The two halves of the ensemble agree on what is real, and not on noise, which is 1/√%d.", gainMembers)}})
	single, err := s.single(ctx)
	if err != nil {
		return err
	}
	page.Add(single)
	if err := s.save(o.Out, page, profile); err != nil {
		return err
	}
	console.New(true).Printf("%s\nThe figures are in %s", page.Verdict, filepath.Join(o.Out, pageFile))
	return nil
}

const pageFile, tableFile = "correlations.html", "correlations.csv"

func (s *study) save(folder string, page *figure.Page, p Profile) error {
	axis, unit := s.distances()
	text := fmt.Appendf(nil, "%s,mean,rms,agreement,noise\n", strings.TrimSuffix("distance_"+axis.Units, "_"))
	for k, d := range p.Distance {
		n := textfile.Number
		text = fmt.Appendf(text, "%s,%s,%s,%s,%s\n", n(d/unit), n(p.Mean[k]), n(p.RMS[k]), n(p.Agreement[k]), n(p.Noise))
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return fault.Input("%s: cannot make the output folder: %w", folder, fault.Cause(err))
	}
	return errors.Join(output.CorrelationTable.Replace(filepath.Join(folder, tableFile), text), report.Save(filepath.Join(folder, pageFile), page))
}

// distances returns their axis, in a unit that a cutoff can have, and that unit's length.
func (s *study) distances() (figure.Axis, float64) {
	if _, spacing := s.files.Plane(); s.Grid.Space().Plane {
		return figure.Axis{Label: "distance", Units: "points"}, cmp.Or(spacing, 1)
	}
	return figure.Axis{Label: "distance", Units: "km"}, 1e3
}

func (s *study) suggest(p Profile) *figure.Verdict {
	axis, unit := s.distances()
	length := func(x float64) string {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x/unit, 'g', 2, 64), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64) + axis.Units
	}
	if math.IsNaN(p.Cutoff()) {
		return &figure.Verdict{Mood: figure.Neutral, Headline: fmt.Sprintf("The correlations stay above the noise out to %s.", length(slices.Max(p.Distance))), Points: []string{
			"The ensemble may need little localization, or its members may share a pattern, such as a season, that the forecast's errors lack.",
		}}
	}
	return &figure.Verdict{Mood: figure.Neutral, Headline: fmt.Sprintf("The correlations sink into the noise at %s.", length(p.Cutoff())), Points: []string{
		fmt.Sprintf("That suggests a cutoff of %s with the taper none, or %s with gaspari-cohn.", length(p.Cutoff()), length(2*p.Cutoff())),
		map[bool]string{true: "With so few members that is rough, and the best may be several times shorter or longer. ", false: ""}[s.End < 30] + "A sweep will tell.",
	}}
}

// Shading is the scale of a correlation.
var Shading = figure.Scale{Axis: figure.Axis{Label: "correlation", Min: -1, Max: 1}, Centred: true}

// Mark returns that of a spot on a map.
func (s Sample) Mark(at Spot) []figure.Marks {
	return []figure.Marks{{Colour: figure.Black, Points: []grid.Point{s.mesh(at).At(at.Point)}}}
}

// DrawSection draws what Section returns.
func (s Sample) DrawSection(title string, at Spot, reach float64, rows [][]float64) figure.Figure {
	field := &s.Grid.Fields()[at.Field]
	l, centre := field.Levels, field.Mesh.At(at.Point).Lon
	section := figure.Section{
		Title: title, X: figure.Axis{Label: "longitude", Units: "°E", Min: centre - reach, Max: centre + reach},
		Y: figure.Axis{Label: l.Name, Units: l.Units}, Scale: Shading, Values: slices.Clone(rows),
	}
	if s.Grid.Space().Plane {
		section.X.Label, section.X.Units = "x", ""
	}
	for level := range rows {
		section.Y.Names = append(section.Y.Names, figure.Number(l.At(level, at.Point)))
	}
	if down := l.Logarithmic || strings.EqualFold(l.Positive, "down"); down == (l.At(0, at.Point) > l.At(1, at.Point)) {
		slices.Reverse(section.Values)
		slices.Reverse(section.Y.Names)
	}
	return section.Draw()
}

// inCoordinates returns a distance in the units of the grid's positions.
func (s *study) inCoordinates(distance float64) float64 {
	if s.Grid.Space().Plane {
		return distance
	}
	return min(distance/grid.EarthRadius*180/math.Pi, 180)
}

func (s *study) about(level Level, p Profile) ([]figure.Figure, error) {
	field, base := &s.Grid.Fields()[s.spot.Field], level.At(s.spot.Point)
	figures := report.FrameOf(field.Mesh).Maps(field.Mesh,
		figure.Field{Title: report.NameLevel(field, s.spot.Level), Scale: Shading, Values: level.With(base), Marks: s.Mark(s.spot)})
	if field.Depth() == 1 {
		return figures, nil
	}
	reach := s.inCoordinates(slices.Max(p.Distance) / 2)
	rows, err := s.Section(s.spot, base, cmp.Or(reach, 1))
	if err != nil {
		return nil, err
	}
	return append(figures, s.DrawSection("A section from west to east", s.spot, cmp.Or(reach, 1), rows)), nil
}

func (s *study) single(ctx context.Context) (figure.Part, error) {
	increment, spread, err := s.Increment(ctx, s.config, s.spot)
	own := &s.Grid.Fields()[s.spot.Field]
	part := figure.Part{Title: "The increment of one observation", Text: fmt.Sprintf(
		"What %s, with the job's localization, makes of an observation at the point that is one spread (%s) above the mean, and has an error of as much.",
		s.config.Filter.Method, strings.TrimSpace(figure.Number(spread)+" "+figure.Units(own.Units)))}
	for k := 0; k < len(s.Grid.Fields()) && err == nil; k++ {
		field, level := &s.Grid.Fields()[k], s.spot.Level
		if k != s.spot.Field && len(part.Figures) >= 4 {
			continue
		}
		if field.Depth() != own.Depth() {
			level = report.ShownLevel(field)
		}
		slab, frame := s.Grid.Level(k, level), report.FrameOf(field.Mesh)
		if !frame.IsFlat() {
			frame = frame.Around(own.Mesh.At(s.spot.Point), 1.2*s.inCoordinates(cmp.Or(s.config.Localization.Cutoff, math.Inf(1))))
		}
		values := increment[slab.Offset:][:slab.Len]
		scale := figure.Scale{Axis: figure.Axis{Label: "increment", Units: field.Units}, Centred: true}
		for _, x := range values {
			if math.Abs(x) > scale.Max {
				scale.Min, scale.Max = -math.Abs(x), math.Abs(x)
			}
		}
		part.Figures = append(part.Figures, frame.Maps(field.Mesh, figure.Field{Title: report.NameLevel(field, level), Scale: scale, Values: values, Marks: s.Mark(s.spot)})...)
	}
	return part, err
}
