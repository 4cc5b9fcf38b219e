// Package perturb makes a first ensemble from one state.
package perturb

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/experiment"
	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/internal/files/preprocess"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/console"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/limit"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
)

// Options are those of the command line.
type Options struct {
	File, Out                           string
	Members, Seed                       int
	Stds, Bounds, Sets                  []string
	Length, VerticalLength, Correlation string
	Overwrite                           bool
}

const membersFolder = "members"

var (
	numbers = regexp.MustCompile(`^[-+\d.eE, ]*$`)
	share   = regexp.MustCompile(`^(?:([\d.]+(?:[eE][-+]?\d+)?)\s*\+\s*)?([\d.]+)\s*%$`)
)

// request writes the options as a job whose additive noise is the perturbation. A variable
// whose standard deviation is a field gets 1, and is returned with the text of that.
func (o *Options) request() (r job.Request, fields map[string]string, err error) {
	r, fields = job.Request{Kind: job.Analyze, Sets: o.Sets}, map[string]string{}
	add := func(flag, key string, values ...string) {
		if values[0] != "" {
			r.Flags = append(r.Flags, job.Given{Flag: job.Flag{Name: flag, Key: key, Repeats: len(values) > 1}, Values: values})
		}
	}
	var names []string
	for _, text := range o.Stds {
		name, value, _ := strings.Cut(text, "=")
		value = strings.TrimSpace(value)
		if name == "" || value == "" || slices.Contains(names, name) {
			return r, nil, fault.Input("--std %s: expected VAR=VALUE, once for each variable", text)
		} else if !numbers.MatchString(value) {
			fields[name], value = value, "1"
		}
		add("std", "variables."+name+".std", strings.Split(value, ",")...)
		names = append(names, name)
	}
	for _, text := range o.Bounds {
		name, both, _ := strings.Cut(text, "=")
		low, high, isPair := strings.Cut(both, ",")
		if !isPair || !slices.Contains(names, name) {
			return r, nil, fault.Input("--bounds %s: expected VAR=MIN,MAX, for a variable that has a --std", text)
		}
		add("bounds", "variables."+name+".min", low)
		add("bounds", "variables."+name+".max", high)
	}
	if o.Members < 1 || o.Members > limit.Members || names == nil || o.Length == "" && o.Correlation != string(covariance.White) {
		return r, nil, fault.Input(
			"perturb needs --members N up to %d, --std VAR=VALUE and --length, as in --length 800km", limit.Members)
	}
	add("std", "ensemble.variables", names...)
	add("length", "covariance.length", o.Length)
	add("vertical-length", "covariance.vertical_length", o.VerticalLength)
	add("correlation", "covariance.correlation", o.Correlation)
	add("seed", "seed", strconv.Itoa(o.Seed))
	r.Sets = append(slices.Clip(r.Sets), "ensemble.files=unused", "observations.files=unused", "localization.cutoff=none",
		"inflation.additive=1")
	return r, fields, nil
}

// A source is the state, and how to perturb it.
type source struct {
	file          *ensemble.Files
	state, scales []float64
	noise         covariance.Noise
	config        assim.Config
}

func (o *Options) open(threads int) (*source, error) {
	request, fields, err := o.request()
	if err != nil {
		return nil, err
	}
	j, err := job.Load(request)
	if err == nil && netcdf.Load() != nil {
		err = fault.Input("%w", netcdf.Load())
	}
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
	if err := limit.Fit(3 * 8 * float64(s.file.Grid.Len())); err != nil { // the state, its scales and a draw
		return nil, fault.Input("%s: to perturb it %w", o.File, err)
	}
	config, modelled, err := preprocess.Config(j, s.file, 2, threads, nil)
	s.config = config
	s.noise = modelled.Noise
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

func (s *source) draw(member int) []float64 {
	draw := make([]float64, len(s.state))
	s.noise(draw, keyed.New(s.config.Seed, keyed.InitialMember, 0, member))
	return draw
}

// Run writes the members. If there are several, their mean is the state, unless bounds clip them.
func Run(ctx context.Context, o Options, threads int) error {
	s, err := o.open(threads)
	if err != nil {
		return err
	}
	if err := s.file.Warn(ctx, console.New(true).Warnf); err != nil {
		return err
	}
	folder := filepath.Join(o.Out, membersFolder)
	staged, err := output.Stage(folder, o.Overwrite, o.File)
	if err != nil {
		return err
	}
	defer staged.Release()
	mean := make([]float64, len(s.state))
	for m := 0; m < o.Members && o.Members > 1 && context.Cause(ctx) == nil; m++ {
		floats.AddScaled(mean, 1/float64(o.Members), s.draw(m))
	}
	clipped := 0
	for m := range o.Members {
		member := s.draw(m)
		for i, x := range s.state {
			member[i] = x + s.scales[i]*(member[i]-mean[i])
		}
		for name, bounds := range s.config.Bounds {
			ensemble.Clip(s.file.Grid, s.file.Grid.FieldNamed(name), member, bounds)
		}
		name := output.MemberName(m, o.Members)
		if !s.file.AreFolders() {
			name += ".nc"
		}
		w := ensemble.NewCopier[float64](s.file, []string{filepath.Join(staged.Path, name)}, experiment.Source+": perturbed")
		if err := cmp.Or(context.Cause(ctx), ensemble.WriteState(w, s.file.Grid, 0, member), w.Close()); err != nil {
			return fmt.Errorf("member %d: %w", m+1, err)
		}
		clipped += w.Saturated
	}
	if clipped > 0 {
		console.New(true).Warnf("clipped to a variable's valid range, or to what it can hold: %s", fault.Count(clipped, "value"))
	}
	if err := staged.Commit(); err != nil {
		return err
	}
	console.New(true).Printf("%s with perturbed %s, in %s", fault.Count(o.Members, "member"),
		strings.Join(s.file.Names(), ", "), folder)
	return nil
}
