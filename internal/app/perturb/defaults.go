package perturb

import (
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/covariance"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// complete takes from the file what the options leave open: the standard deviations from its model's profile,
// and for a single column a length, which has no effect there.
func (o *Options) complete() error {
	if o.Stds != nil && !o.lacksLength() {
		return nil
	}
	j, err := job.Load(job.Request{Kind: job.Analyze, Sets: o.settings()})
	if err != nil {
		return err
	}
	for _, text := range o.Stds {
		name, _, _ := strings.Cut(text, "=")
		j.Ensemble.Variables = append(j.Ensemble.Variables, name)
	}
	file, err := ensemble.Open(j, []string{o.File})
	if err != nil {
		return err
	}
	if o.lacksLength() && !slices.ContainsFunc(file.Grid.Fields(), func(f grid.Field) bool { return f.Mesh.Len() > 1 }) {
		o.Length = "1km" // the correlation white needs none, but would make the levels independent too
		if file.Grid.Space().Plane {
			o.Length = "1points"
		}
	}
	if o.Stds != nil {
		return nil
	}
	for _, name := range file.Names() {
		if std := file.Profile.Perturbation(name); std != "" {
			o.Stds = append(o.Stds, name+"="+std)
		}
	}
	if o.Stds == nil {
		return fault.Input("%s: no model's profile says how to perturb it; give --std VAR=VALUE for some of %s",
			o.File, strings.Join(file.Names(), ", "))
	}
	o.profile = file.Profile.Name
	return nil
}

func (o *Options) lacksLength() bool {
	return o.Length == "" && o.Correlation != string(covariance.White)
}

// settings returns the user's, and those that make them a job.
func (o *Options) settings() []string {
	return append(slices.Clip(o.Sets), "ensemble.files=unused", "observations.files=unused", "localization.cutoff=none")
}
