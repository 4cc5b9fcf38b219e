// Package perturb makes a first ensemble from one state.
package perturb

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
)

const membersFolder = "members"

// A source is the state, and how to perturb it.
type source struct {
	file          *ensemble.Files
	state, scales []float64
	draws         draws
	config        assim.Config
}

func (o *Options) open(threads int) (*source, error) {
	if err := netcdf.Load(); err != nil {
		return nil, fault.Input("%w", err)
	}
	if err := o.complete(); err != nil {
		return nil, err
	}
	request, fields, err := o.request()
	if err != nil {
		return nil, err
	}
	j, err := job.Load(request)
	s := new(source)
	if err == nil {
		s.file, err = ensemble.Open(j, []string{o.File})
	}
	if err != nil {
		return nil, err
	}
	if s.file.MemberDim != "" {
		return nil, fault.Input("%s has members along %s already, and perturb takes one state", o.File, s.file.MemberDim)
	}
	if err := limit.Fit(5 * 8 * float64(s.file.Grid.Len())); err != nil { // the state, its scales, two draws and their sum
		return nil, fault.Input("%s: to perturb it %w", o.File, err)
	}
	alone := collective.Team{Comm: collective.Alone{}, Context: context.Background()}
	if err := preprocess.AverageLevels(alone, j, s.file); err != nil {
		return nil, err
	}
	s.config, err = preprocess.ConfigWithoutStatic(j, s.file.Layout, 2, threads, nil)
	if err != nil {
		return nil, err
	}
	b, err := preprocess.SeparableCovariance(j, s.file)
	if err == nil {
		s.draws, err = newDraws(b, s.file.Grid, s.config.Seed, o.Members, threads)
	}
	if err != nil && !fault.IsInput(err) {
		err = j.Errorf("covariance", "%w", err)
	}
	s.state = make([]float64, s.file.Grid.Len())
	s.scales = slices.Repeat([]float64{1}, s.file.Grid.Len())
	if err == nil {
		err = s.file.ReadState(0, s.state)
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if err == nil {
			err = s.scale(j, name, fields[name])
		}
	}
	return s, err
}

// scale sets the standard deviations of a variable from a share of its size, or from a file.
func (s *source) scale(j *job.Job, name, text string) error {
	g := s.file.Grid
	if paths := s.file.FieldsInGroups(name); g.FieldNamed(name) < 0 && len(paths) == 1 {
		name = paths[0]
	}
	k := g.FieldNamed(name)
	offset, size := g.Level(k, 0).Offset, g.Fields()[k].Depth()*g.Fields()[k].Mesh.Len()
	scales := s.scales[offset:][:size]
	if parts := share.FindStringSubmatch(text); parts != nil && !math.IsNaN(output.Number(cmp.Or(parts[1],
		"0"))+output.Number(parts[2])) {
		for i, x := range s.state[offset:][:size] {
			scales[i] = output.Number(cmp.Or(parts[1], "0")) + output.Number(parts[2])/100*math.Abs(x)
		}
		return nil
	}
	if _, err := os.Stat(text); err != nil {
		return fault.Input("--std %s=%s: expected a number, a share such as 5%%, or a file", name, text)
	}
	j.Ensemble.Variables = []string{name}
	alone, err := ensemble.Open(j, []string{s.file.Path(0)})
	if err == nil {
		alone, err = alone.OpenState(text, false)
	}
	if err != nil {
		return err
	}
	return alone.ReadState(0, scales)
}

// Run writes the members. If there are several, their mean is the state, unless bounds clip them.
func Run(ctx context.Context, o Options, threads int) error {
	s, err := o.open(threads)
	if err != nil {
		return err
	}
	parameters, err := o.drawParameters()
	if err != nil {
		return err
	}
	out := console.New(true)
	if err := s.file.Warn(ctx, out.Warnf); err != nil {
		return err
	}
	for _, doubt := range s.file.LayoutDoubts() {
		out.Warnf("%s", doubt)
	}
	if o.VerticalLength != "" && o.Correlation == string(covariance.White) {
		out.Warnf("--vertical-length has no effect, since --correlation white makes the levels independent too")
	}
	if o.profile != "" {
		out.Printf("The profile %s gives --std %s", o.profile, strings.Join(o.Stds, " --std "))
	}
	folder := filepath.Join(o.Out, membersFolder)
	staged, err := output.Stage(folder, o.Overwrite, o.File)
	if err != nil {
		return err
	}
	defer staged.Release()
	clipped := 0
	for m, member := range s.members(ctx, o.Members) {
		path := filepath.Join(staged.Path, output.MemberName(m, o.Members))
		if !s.file.AreFolders() {
			path += ".nc"
		}
		count, err := s.file.WriteCopy(path, member, experiment.Source+": perturbed")
		if err == nil {
			err = writeParameters(s.file.At(path), m, parameters)
		}
		if err := cmp.Or(context.Cause(ctx), err); err != nil {
			return fmt.Errorf("member %d: %w", m+1, err)
		}
		clipped += count
	}
	if clipped > 0 {
		out.Warnf("clipped to a variable's valid range, or to what it can hold: %s", fault.Count(clipped, "value"))
	}
	if err := staged.Commit(); err != nil {
		return err
	}
	out.Printf("%s with perturbed %s, in %s", fault.Count(o.Members, "member"), strings.Join(s.file.Names(), ", "), folder)
	return nil
}

// members yields one member after another, each of which is valid until the next. It draws the next meanwhile.
func (s *source) members(ctx context.Context, count int) iter.Seq2[int, []float64] {
	return func(yield func(int, []float64) bool) {
		member, next := make([]float64, len(s.state)), make([]float64, len(s.state))
		var drawing sync.WaitGroup
		defer drawing.Wait()
		s.draws.next(ctx, next)
		for m := range count {
			drawing.Wait()
			member, next = next, member
			if m+1 < count {
				drawing.Go(func() { s.draws.next(ctx, next) })
			}
			s.addState(member)
			if !yield(m, member) {
				return
			}
		}
	}
}

// addState turns a member's noise into the member: the state plus the scaled noise, within the bounds.
func (s *source) addState(member []float64) {
	for i, x := range s.state {
		member[i] = x + s.scales[i]*member[i]
	}
	for name, bounds := range s.config.Bounds {
		ensemble.Clip(s.file.Grid, s.file.Grid.FieldNamed(name), member, bounds)
	}
}
