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
	if err := output.CorrelationTable.Check(filepath.Join(o.Out, tableFile)); err != nil {
		return err
	}
	if err := output.Page.Check(filepath.Join(o.Out, pageFile)); err != nil {
		return err
	}
	s, err := open(o)
	if err != nil {
		return err
	}
	out := console.New(true)
	if err := s.files.Warn(ctx, out.Warnf); err != nil {
		return err
	}
	level, err := s.Level(s.spot.Field, s.spot.Level)
	if err != nil {
		return err
	}
	if base := level.At(s.spot.Point); math.IsNaN(correlation(base, base)) {
		return fault.Input("--at: %s is masked, or has no spread, at %s; choose another point, or another --variable",
			s.field().Name, s.place())
	}
	profile := s.profile(level)
	page, err := s.page(ctx, level, profile)
	if err != nil {
		return err
	}
	if err := s.save(o.Out, page, profile); err != nil {
		return err
	}
	out.Printf("%s\nThe figures are in %s", page.Diagnosis, filepath.Join(o.Out, pageFile))
	return nil
}

func (s *study) field() *grid.Field { return &s.Grid.Fields()[s.spot.Field] }

// place describes the position of the chosen spot.
func (s *study) place() string {
	return s.field().Describe(s.spot.Level*s.field().Mesh.Len() + s.spot.Point)
}

// gainMembers returns how many members make a gain. With groups, each group's gain comes from the others.
func (s *study) gainMembers() int {
	if groups := s.config.Filter.Groups; groups > 1 {
		return s.End - decomp.Even(s.End, groups).Largest()
	}
	return s.End
}

// profile returns the correlations against distance, over a range that is narrowed until it resolves the cutoff.
func (s *study) profile(level Level) Profile {
	mesh := s.field().Mesh
	profile := level.Profile(mesh, 0, s.gainMembers())
	for range 3 {
		if reach := 4 * profile.Cutoff(); reach < slices.Max(profile.Distance) {
			if finer := level.Profile(mesh, reach, s.gainMembers()); !math.IsNaN(finer.Cutoff()) {
				profile = finer
			}
		}
	}
	return profile
}

// page draws the correlations about the spot and against distance, and the increment of one observation.
func (s *study) page(ctx context.Context, level Level, profile Profile) (*figure.Page, error) {
	about, err := s.about(level, profile)
	if err != nil {
		return nil, err
	}
	single, err := s.single(ctx)
	if err != nil {
		return nil, err
	}
	axis, unit := s.distances()
	byDistance := profile.Draw(report.NameLevel(s.field(), s.spot.Level), axis, unit).
		WithCaption("Of pairs of points all over the grid. The two halves of the ensemble agree on what is real, "+
			"and not on noise, which is 1/√%d.", s.gainMembers())
	page := &figure.Page{
		Title:     "Correlations of " + s.field().Name,
		Subtitle:  fmt.Sprintf("%d members, about %s", s.End, s.place()),
		Diagnosis: s.suggest(profile),
	}
	page.Add(figure.Section{Title: "About the point", Figures: about})
	page.Add(figure.Section{Title: "Against distance", Figures: []figure.Figure{byDistance}})
	page.Add(single)
	return page, nil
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
