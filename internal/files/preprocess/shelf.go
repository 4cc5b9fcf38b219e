package preprocess

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// NewShelf returns an empty shelf that reads files as a job says. It reads the job's descriptions of products.
func NewShelf(j *job.Job) (*obsfile.Shelf, error) {
	o := &j.Observations
	descriptions, err := job.Expand(o.Products)
	if err != nil {
		return nil, j.Errorf("observations.products", "%w", err)
	}
	stations, err := job.Expand(o.Stations)
	if err != nil {
		return nil, j.Errorf("observations.stations", "%w", err)
	}
	shelf := obsfile.NewShelf()
	shelf.IsNetwork = o.Simulate
	shelf.Extra = predictorColumns(j)
	shelf.Winds = windOptions(j)
	shelf.Products.Stations = stations
	if err := shelf.Products.SetPosition(o.Position); err != nil {
		return nil, j.Errorf("observations.position", "%w", err)
	}
	for _, path := range descriptions {
		if err := shelf.Products.Add(path); err != nil {
			return nil, fault.Input("%w", err)
		}
	}
	return shelf, nil
}

func windOptions(j *job.Job) obsfile.WindOptions {
	known := map[string]obsfile.KnownName{}
	for name, t := range j.Types {
		known[strings.ToLower(name)] = obsfile.KnownName{
			IsMapped: t.Variable != "" || t.SpeedOf != nil,
			Units:    t.Units,
			Error:    nan.Or(t.Error, 0),
		}
	}
	return obsfile.WindOptions{Form: j.Observations.Winds, Known: known}
}

// tellOfState keeps a shelf from taking a variable of the state, such as a wave model's wind_direction, for half a wind.
func tellOfState(shelf *obsfile.Shelf, names []string) {
	if shelf.Winds.Known == nil {
		shelf.Winds.Known = map[string]obsfile.KnownName{}
	}
	for _, name := range names {
		name = strings.ToLower(name)
		if _, isKnown := shelf.Winds.Known[name]; !isKnown {
			shelf.Winds.Known[name] = obsfile.KnownName{}
		}
	}
}

// warnOfNoError names the key that gives an error to a type of a product that has none.
func (f *fileReader) warnOfNoError(r *obsfile.Record, o *obs.Observation) {
	if o.Status != obs.Invalid || !math.IsNaN(o.Error) || r.Type == "" || !f.file.Foreign() ||
		slices.Contains(f.errorless, r.Type) {
		return
	}
	f.errorless = append(f.errorless, r.Type)
	units := ""
	if r.Units != "" {
		units = ", in " + r.Units
	}
	f.warn(fmt.Sprintf("%s has no error, and so is invalid; give one with --set types.%s.error_std=NUMBER%s",
		r.Type, job.QuoteName(r.Type), units))
}
