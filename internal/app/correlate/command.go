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
	err := cmp.Or(output.CorrelationTable.Check(filepath.Join(o.Out, tableFile)),
		output.Page.Check(filepath.Join(o.Out, pageFile)))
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
	base := level.At(s.spot.Point)
	place := field.Describe(s.spot.Level*field.Mesh.Len() + s.spot.Point)
	if math.IsNaN(correlation(base, base)) {
		return fault.Input("--at: %s is masked, or has no spread, at %s; choose another point, or another --variable",
			field.Name, place)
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
	page := &figure.Page{
		Title:     "Correlations of " + field.Name,
		Subtitle:  fmt.Sprintf("%d members, about %s", s.End, place),
		Diagnosis: s.suggest(profile),
	}
	about, err := s.about(level, profile)
	if err != nil {
		return err
	}
	axis, unit := s.distances()
	page.Add(figure.Section{Title: "About the point", Figures: about})
	page.Add(figure.Section{Title: "Against distance", Figures: []figure.Figure{profile.Draw(
		report.NameLevel(field, s.spot.Level), axis, unit).
		WithCaption(
			"Of pairs of points all over the grid. The two halves of the ensemble agree on what is real, "+
				"and not on noise, which is 1/√%d.",
			gainMembers)}})
	single, err := s.single(ctx)
	if err != nil {
		return err
	}
	page.Add(single)
	if err := s.save(o.Out, page, profile); err != nil {
		return err
	}
	console.New(true).Printf("%s\nThe figures are in %s", page.Diagnosis, filepath.Join(o.Out, pageFile))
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
	return errors.Join(output.CorrelationTable.Replace(filepath.Join(folder, tableFile), text),
		report.Save(filepath.Join(folder, pageFile), page))
}

// distances returns their axis, in a unit that a cutoff can have, and that unit's length.
func (s *study) distances() (figure.Axis, float64) {
	if _, spacing := s.files.Plane(); s.Grid.Space().Plane {
		return figure.Axis{Label: "distance", Units: "points"}, cmp.Or(spacing, 1)
	}
	return figure.Axis{Label: "distance", Units: "km"}, 1e3
}

func (s *study) suggest(p Profile) *figure.Diagnosis {
	axis, unit := s.distances()
	length := func(x float64) string {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x/unit, 'g', 2, 64), 64)
		return strconv.FormatFloat(rounded, 'f', -1, 64) + axis.Units
	}
	if math.IsNaN(p.Cutoff()) {
		headline := fmt.Sprintf("The correlations stay above the noise out to %s.", length(slices.Max(p.Distance)))
		return &figure.Diagnosis{Status: figure.Neutral, Headline: headline, Findings: []string{
			"The ensemble may need little localization, or its members may share a pattern, such as a season, " +
				"that the forecast's errors lack.",
		}}
	}
	advice := "A sweep will tell."
	if s.End < 30 {
		advice = "With so few members that is rough, and the best may be several times shorter or longer. " + advice
	}
	headline := fmt.Sprintf("The correlations sink into the noise at %s.", length(p.Cutoff()))
	return &figure.Diagnosis{Status: figure.Neutral, Headline: headline, Findings: []string{
		fmt.Sprintf("That suggests a cutoff of %s with the taper none, or %s with gaspari-cohn.", length(p.Cutoff()),
			length(2*p.Cutoff())),
		advice,
	}}
}
