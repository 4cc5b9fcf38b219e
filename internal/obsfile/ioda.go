package obsfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/calendar"
	"github.com/enkf-mpi/enkf-mpi/internal/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// iodaLevels are the vertical coordinates of IODA, in order of preference, with the units that they have if none are given.
var iodaLevels = [][2]string{
	{"pressure", "Pa"}, {"air_pressure", "Pa"}, {"depth", "m"}, {"depthBelowWaterSurface", "m"}, {"height", "m"},
}

// An iodaReader reads JEDI's IODA files. After an error it returns NaN.
type iodaReader struct {
	file      *netcdf.File
	groups    map[string]*netcdf.File
	locations int
	err       error
}

func (r *iodaReader) variable(group, name string) *netcdf.Var {
	if _, tried := r.groups[group]; !tried && r.err == nil {
		r.groups[group], r.err = r.file.Group(group)
	}
	if g := r.groups[group]; g != nil {
		return g.Var(name)
	}
	return nil
}

// numbers returns n values, with NaN for a fill value or if there is no such variable, and their units.
func (r *iodaReader) numbers(group, name string, n int) (values []float64, units string) {
	v := r.variable(group, name)
	switch {
	case v == nil || r.err != nil:
	case v.Len() != n:
		r.err = fmt.Errorf("%s/%s has %d values, not %d", group, name, v.Len(), n)
	default:
		values, r.err = netcdf.ReadAll(r.groups[group], v)
	}
	if v == nil || r.err != nil {
		return slices.Repeat([]float64{math.NaN()}, n), ""
	}
	for i, x := range values {
		if x == v.Fill() {
			values[i] = math.NaN()
		}
	}
	return values, v.Attrs.Text("units")
}

// readIODA returns the observations by quantity, then location, then channel.
// The type of a radiance ends with its channel, as in brightnessTemperature_5.
func readIODA(path string) (records []Record, err error) {
	f, err := netcdf.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	r := &iodaReader{file: f, groups: map[string]*netcdf.File{}}
	r.variable("ObsValue", "")
	latitude := r.variable("MetaData", "latitude")
	if r.groups["ObsValue"] == nil || latitude == nil || r.variable("MetaData", "longitude") == nil {
		return nil, cmp.Or(r.err, errors.New(path+": a NetCDF file, but not IODA: it needs the group ObsValue, and latitude and longitude in MetaData"))
	}
	r.locations = latitude.Len()
	count, quantities := 0, []*netcdf.Var{}
	for _, v := range r.groups["ObsValue"].Vars {
		if v.Type.IsNumber() && len(v.Dims) > 0 && v.Dims[0].Len == r.locations && v.Len() > 0 {
			count, quantities = count+v.Len(), append(quantities, v)
		}
	}
	if err := checkCount(max(count, r.locations)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	places := r.places()
	for _, v := range quantities {
		records = r.appendQuantity(records, v, places)
	}
	if r.err != nil {
		return nil, fmt.Errorf("%s: %s", path, strings.TrimPrefix(r.err.Error(), path+": "))
	}
	return records, nil
}

// places returns a record with the position and the time of each location.
func (r *iodaReader) places() []Record {
	lon, _ := r.numbers("MetaData", "longitude", r.locations)
	lat, _ := r.numbers("MetaData", "latitude", r.locations)
	height, _ := r.numbers("MetaData", "height", r.locations)
	kind := iodaLevels[max(slices.IndexFunc(iodaLevels, func(l [2]string) bool { return r.variable("MetaData", l[0]) != nil }), 0)]
	levels, units := r.numbers("MetaData", kind[0], r.locations)
	places, times := make([]Record, r.locations), r.times()
	for i := range places {
		places[i] = Record{Point: grid.Point{Lon: lon[i], Lat: lat[i]}, Level: levels[i], Height: math.NaN(), Time: times[i]}
		if !math.IsNaN(levels[i]) {
			places[i].LevelUnits = cmp.Or(units, kind[1])
		}
		if kind[1] == "Pa" {
			places[i].Height = height[i]
		}
	}
	return places
}

func (r *iodaReader) times() []string {
	times := make([]string, r.locations)
	if v := cmp.Or(r.variable("MetaData", "dateTime"), r.variable("MetaData", "datetime")); v != nil && !v.Type.IsNumber() {
		texts, err := netcdf.ReadTexts(r.groups["MetaData"], v)
		copy(times, texts)
		r.err = cmp.Or(r.err, err)
		return times
	}
	const gregorian = calendar.Calendar("")
	offsets, units := r.numbers("MetaData", "dateTime", r.locations)
	origin, err := gregorian.Decode(0, units)
	after, _ := gregorian.Decode(1, units)
	for i, offset := range offsets {
		if math.Abs(offset) < 1e11 {
			times[i], r.err = gregorian.Date(origin+offset*(after-origin)).String(), cmp.Or(r.err, err)
		}
	}
	return times
}

func (r *iodaReader) appendQuantity(records []Record, v *netcdf.Var, places []Record) []Record {
	values, units := r.numbers("ObsValue", v.Name, v.Len())
	sigmas, errorUnits := r.numbers("ObsError", v.Name, v.Len())
	flagGroup := "PreQC"
	if r.variable(flagGroup, v.Name) == nil {
		flagGroup = "QualityMarker"
	}
	flags, _ := r.numbers(flagGroup, v.Name, v.Len())
	toUnits, ok := convert.Between(errorUnits, units)
	if !ok {
		r.err = fmt.Errorf("%s is in %s, but its error in %s", v.Name, units, errorUnits)
	}

	names := []string{v.Name}
	if len(v.Dims) > 1 {
		names = make([]string, v.Len()/r.locations)
		numbers := make([]float64, len(names))
		if channel := r.file.Var(v.Dims[1].Name); channel != nil && channel.Len() == len(names) && r.err == nil {
			numbers, r.err = netcdf.ReadAll(r.file, channel)
		}
		for k := range names {
			names[k] = fmt.Sprintf("%s_%g", v.Name, cmp.Or(numbers[k], float64(k+1)))
		}
	}
	for i, value := range values {
		o := places[i/len(names)]
		o.Variable, o.Value, o.Error, o.Units, o.Quality = names[i%len(names)], value, sigmas[i]*toUnits.Scale, units, flags[i]
		records = append(records, o)
	}
	return records
}
