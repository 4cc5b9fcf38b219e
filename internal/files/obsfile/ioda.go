package obsfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/files/product"
	"github.com/enkf-mpi/enkf-mpi/internal/num/nan"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/convert"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// iodaLevels are the vertical coordinates of IODA, in order of preference, with their units if none are given.
var iodaLevels = []struct{ name, units string }{
	{"pressure", "Pa"}, {"air_pressure", "Pa"}, {"depth", "m"}, {"depthBelowWaterSurface", "m"}, {"height", "m"},
}

// An iodaReader reads JEDI's IODA files. After an error it returns NaN.
type iodaReader struct {
	file      *netcdf.File
	groups    map[string]*netcdf.File
	locations netcdf.Dim
	places    map[netcdf.Dim]*iodaPlaces // by a quantity's second dimension
	inner     map[netcdf.Dim]bool        // the second dimensions of all quantities
	extra     []string                   // the variables of MetaData that fill the Extra of the records
	withheld  int                        // observations that PreUseFlag keeps from use
	err       error
}

// An iodaShape is the dimensions of a quantity: the locations, and its channels or levels.
// A quantity with neither has an inner dimension of length 1 and no name.
type iodaShape struct{ locations, inner netcdf.Dim }

func (s iodaShape) len() int { return s.locations.Len * s.inner.Len }

// strides returns the steps of a variable's values from one location and from one channel or level to the next.
// The variable may lie along either dimension, or along both in any order.
func (s iodaShape) strides(v *netcdf.Var) (location, inner int, ok bool) {
	switch {
	case v == nil:
		return 0, 0, false
	case slices.Equal(v.Dims, []netcdf.Dim{s.inner}):
		return 0, 1, true
	case slices.Equal(v.Dims, []netcdf.Dim{s.inner, s.locations}):
		return 1, s.locations.Len, true
	case v.Len() == s.len() && s.inner.Name != "" && len(v.Dims) > 1:
		return s.inner.Len, 1, true
	}
	return 1, 0, v.Len() == s.locations.Len
}

// spread returns a variable's value for each location and, within that, each channel or level.
func spread[T any](s iodaShape, v *netcdf.Var, values []T) []T {
	location, inner, _ := s.strides(v)
	all := make([]T, s.len())
	for i := range all {
		all[i] = values[i/s.inner.Len*location+i%s.inner.Len*inner]
	}
	return all
}

// variable returns nil if there is none. The group "" is the root.
func (r *iodaReader) variable(group, name string) *netcdf.Var {
	if _, tried := r.groups[group]; !tried && r.err == nil {
		r.groups[group], r.err = r.file.Group(group)
	}
	if g := r.groups[group]; g != nil {
		return g.Var(name)
	}
	return nil
}

// numbers returns a variable's values, spread over a shape, and their units. A fill value is NaN, and so are all
// values if there is no such variable.
func (r *iodaReader) numbers(group, name string, s iodaShape) (values []float64, units string) {
	v := r.variable(group, name)
	switch _, _, fits := s.strides(v); {
	case v == nil || r.err != nil:
	case !fits:
		r.err = fmt.Errorf("%s/%s has %d values, not %d", group, name, v.Len(), s.len())
	default:
		values, r.err = netcdf.ReadAll(r.groups[group], v)
	}
	if v == nil || r.err != nil {
		return slices.Repeat([]float64{math.NaN()}, s.len()), ""
	}
	fill := v.Fill()
	for i, x := range values {
		if x == fill {
			values[i] = math.NaN()
		}
	}
	return spread(s, v, values), v.Attrs.Text("units")
}

var errNotIODA = errors.New("a NetCDF file, but not IODA: it needs the group ObsValue, and latitude and longitude in MetaData")

// iodaContent is the records of an IODA file, or of a part of it.
type iodaContent struct {
	records  []Record
	extra    []string // the names of their Extra
	withheld int      // by PreUseFlag
	total    int      // the records of all parts
}

// readIODA returns a share of the observations, by quantity, then location, then channel or level.
// The type of a radiance ends with its channel, as in brightnessTemperature_5.
// The records also get those of some extra numbers that MetaData has.
func readIODA(file *netcdf.File, share product.Share, extra []string) (*iodaContent, error) {
	r := &iodaReader{file: file, groups: map[string]*netcdf.File{"": file}, places: map[netcdf.Dim]*iodaPlaces{}}
	c := &iodaContent{}
	quantities := r.quantities()
	r.findExtra(extra)
	c.extra = r.extra
	for _, v := range quantities {
		c.total += v.Len()
	}
	first, end := share.Of(c.total)
	for _, v := range quantities {
		if first < v.Len() && end > 0 {
			c.records = r.appendQuantity(c.records, v, max(first, 0), min(end, v.Len()))
		}
		first -= v.Len()
		end -= v.Len()
	}
	c.withheld = r.withheld
	if r.err != nil && !errors.Is(r.err, errNotIODA) {
		return nil, fmt.Errorf("%s: %s", file.Path, strings.TrimPrefix(r.err.Error(), file.Path+": "))
	}
	return c, r.err
}

func (c *iodaContent) asCSV(f *File) (header, rows string, err error) {
	f.format = iodaFormat
	withheld, err := collective.Reduce(f.parts, c.withheld, func(a, b int) int { return a + b })
	if err != nil {
		return "", "", err
	}
	if withheld > 0 {
		f.warnf("PreUseFlag keeps %d of %d observations from being assimilated", withheld, c.total)
	}
	return asCSV(f, c.records, sphere, c.extra...)
}

// findExtra keeps the names that are numbers in MetaData. One such as latitude would claim the role of a usual column.
func (r *iodaReader) findExtra(names []string) {
	for _, name := range names {
		alone := header{spelled: []string{name}}
		alone.match()
		hasRole := slices.Contains(alone.at[:], 0)
		if v := r.variable("MetaData", name); v != nil && v.Type.IsNumber() && !hasRole {
			r.extra = append(r.extra, name)
		}
	}
}

// extraOf returns the values of each extra number, spread over a shape. They are NaN where the variable is of another shape.
func (r *iodaReader) extraOf(s iodaShape) (all [][]float64) {
	for _, name := range r.extra {
		if _, _, fits := s.strides(r.variable("MetaData", name)); !fits {
			name = ""
		}
		values, _ := r.numbers("MetaData", name, s)
		all = append(all, values)
	}
	return all
}

// quantities finds the dimension of the locations, and returns the observed variables that lie along it.
func (r *iodaReader) quantities() (quantities []*netcdf.Var) {
	r.variable("ObsValue", "")
	latitude := r.variable("MetaData", "latitude")
	if r.groups["ObsValue"] == nil || latitude == nil || r.variable("MetaData", "longitude") == nil {
		r.err = cmp.Or(r.err, errNotIODA)
		return nil
	}
	r.locations = netcdf.Dim{Len: 1}
	for k, d := range latitude.Dims {
		if k == 0 || d.Name == "Location" || d.Name == "nlocs" {
			r.locations = d
		}
	}
	count := 0
	r.inner = map[netcdf.Dim]bool{}
	for _, v := range r.groups["ObsValue"].Vars {
		isLocated := len(v.Dims) > 0 && v.Dims[0].Len == r.locations.Len || len(v.Dims) == 2 && v.Dims[1] == r.locations
		if v.Type.IsNumber() && isLocated && v.Len() > 0 {
			count += v.Len()
			r.inner[r.shapeOf(v).inner] = true
			quantities = append(quantities, v)
		}
	}
	if err := checkCount(count); err != nil {
		r.err = err
		return nil
	}
	return quantities
}

func (r *iodaReader) shapeOf(v *netcdf.Var) iodaShape {
	s := iodaShape{locations: r.locations, inner: netcdf.Dim{Len: v.Len() / r.locations.Len}}
	switch {
	case len(v.Dims) == 2 && v.Dims[1] == r.locations:
		s.inner.Name = v.Dims[0].Name
	case len(v.Dims) > 1:
		s.inner.Name = v.Dims[1].Name
	}
	return s
}

// iodaPlaces has the position, the level and the time of each value of a shape.
type iodaPlaces struct {
	lon, lat, level []float64
	vertical        []Vertical
	time            []string
	extra           [][]float64 // of each extra number
	levelUnits      string
	isProfile       bool // the inner dimension is of levels, and not of channels
}

func (r *iodaReader) placesOf(s iodaShape) *iodaPlaces {
	if known := r.places[s.inner]; known != nil {
		return known
	}
	p := &iodaPlaces{time: r.times(s), extra: r.extraOf(s)}
	r.places[s.inner] = p
	p.lon, _ = r.numbers("MetaData", "longitude", s)
	p.lat, _ = r.numbers("MetaData", "latitude", s)

	group, name, usualUnits := r.findLevels(s)
	p.level, p.levelUnits = r.numbers(group, name, s)
	p.levelUnits = cmp.Or(p.levelUnits, usualUnits)
	p.isProfile = r.variesWithLevel(group, name, s)
	p.vertical = r.verticals(s, p, name, usualUnits == "Pa")
	return p
}

// verticals returns the vertical positions of some places, whose levels are those of the variable of a name.
func (r *iodaReader) verticals(s iodaShape, p *iodaPlaces, levelName string, isPressure bool) []Vertical {
	// A height serves beside a pressure. That of a profile's station is not that of its levels.
	heightName := ""
	if isPressure && p.isProfile == r.variesWithLevel("MetaData", "height", s) {
		heightName = "height"
	}
	heights := r.metres(s, heightName)
	elevations := r.metres(s, "stationElevation", "station_elevation")
	toMetres := verticalUnitOf(p.levelUnits).toMetres
	all := make([]Vertical, s.len())
	for i := range all {
		v := Vertical{Pressure: math.NaN(), Height: heights[i], Depth: math.NaN(), Elevation: elevations[i]}
		switch {
		case isPressure:
			v.Pressure = p.level[i]
		case strings.HasPrefix(strings.ToLower(levelName), "depth"):
			v.Depth = p.level[i] * toMetres
		case levelName == "height":
			v.Height = p.level[i] * toMetres
		}
		all[i] = v
	}
	return all
}

// metres returns the first of some lengths in MetaData that fits a shape, or else NaN.
func (r *iodaReader) metres(s iodaShape, names ...string) []float64 {
	for _, name := range names {
		v := r.variable("MetaData", name)
		if _, _, fits := s.strides(v); fits && v.Type.IsNumber() {
			values, units := r.numbers("MetaData", name, s)
			floats.Scale(nan.Or(verticalUnitOf(units).toMetres, 1), values)
			return values
		}
	}
	return slices.Repeat([]float64{math.NaN()}, s.len())
}

func (r *iodaReader) variesWithLevel(group, name string, s iodaShape) bool {
	_, inner, fits := s.strides(r.variable(group, name))
	return fits && inner > 0 && s.inner.Name != "Channel" && s.inner.Name != "nchans"
}

// findLevels returns the vertical coordinate of a shape, or no name. One that varies along the inner dimension
// comes first, and may be that dimension's own variable.
func (r *iodaReader) findLevels(s iodaShape) (group, name, usualUnits string) {
	for _, level := range iodaLevels {
		if r.variesWithLevel("MetaData", level.name, s) {
			return "MetaData", level.name, level.units
		}
	}
	if r.variesWithLevel("", s.inner.Name, s) {
		units := r.variable("", s.inner.Name).Attrs.Text("units")
		for _, kind := range []string{"Pa", "m"} {
			if convert.Measures(units, kind) {
				return "", s.inner.Name, kind
			}
		}
	}
	for _, level := range iodaLevels {
		v := r.variable("MetaData", level.name)
		// The levels of other quantities may happen to be as many as the locations.
		if _, _, fits := s.strides(v); fits && !slices.ContainsFunc(v.Dims, func(d netcdf.Dim) bool { return r.inner[d] }) {
			return "MetaData", level.name, level.units
		}
	}
	return "MetaData", "", ""
}

func (r *iodaReader) times(s iodaShape) []string {
	times := make([]string, s.len())
	v := cmp.Or(r.variable("MetaData", "dateTime"), r.variable("MetaData", "datetime"))
	if v != nil && !v.Type.IsNumber() {
		texts, err := netcdf.ReadTexts(r.groups["MetaData"], v)
		r.err = cmp.Or(r.err, err)
		if len(texts) == s.len() {
			return texts
		}
		for i := range min(len(times), len(texts)*s.inner.Len) {
			times[i] = texts[i/s.inner.Len]
		}
		return times
	}
	offsets, units := r.numbers("MetaData", "dateTime", s)
	origin, err := gregorian.Decode(0, units)
	after, _ := gregorian.Decode(1, units)
	for i, offset := range offsets {
		switch {
		case i > 0 && offset == offsets[i-1]:
			times[i] = times[i-1]
		case math.Abs(offset) < 1e11:
			times[i] = gregorian.Date(origin + offset*(after-origin)).String()
			r.err = cmp.Or(r.err, err)
		}
	}
	return times
}

// typeNames returns the type of a quantity at each of its channels or levels.
func (r *iodaReader) typeNames(v *netcdf.Var, s iodaShape, isProfile bool) []string {
	names := slices.Repeat([]string{v.Name}, s.inner.Len)
	if len(v.Dims) == 1 || isProfile {
		return names
	}
	numbers := make([]float64, len(names))
	if channel := r.file.Var(s.inner.Name); channel != nil && channel.Len() == len(names) && r.err == nil {
		numbers, r.err = netcdf.ReadAll(r.file, channel)
	}
	for k, number := range numbers {
		names[k] = fmt.Sprintf("%s_%g", v.Name, cmp.Or(number, float64(k+1)))
	}
	return names
}

// appendQuantity appends the records of a quantity from the first to the one before the end.
func (r *iodaReader) appendQuantity(records []Record, v *netcdf.Var, first, end int) []Record {
	s := r.shapeOf(v)
	p := r.placesOf(s)
	names := r.typeNames(v, s, p.isProfile)
	values, units := r.numbers("ObsValue", v.Name, s)
	sigmas, errorUnits := r.numbers("ObsError", v.Name, s)
	flagGroup := "PreQC"
	if r.variable(flagGroup, v.Name) == nil {
		flagGroup = "QualityMarker"
	}
	flags, _ := r.numbers(flagGroup, v.Name, s)
	usage, _ := r.numbers("PreUseFlag", v.Name, s)
	toUnits, ok := convert.Between(errorUnits, units)
	if !ok {
		r.err = fmt.Errorf("%s is in %s, but its error in %s", v.Name, units, errorUnits)
	}
	records = slices.Grow(records, end-first)
	for i := first; i < end; i++ {
		o := Record{
			Point: grid.Point{Lon: p.lon[i], Lat: p.lat[i]}, Level: p.level[i], Vertical: p.vertical[i], Time: p.time[i],
			Variable: names[i%len(names)], Value: values[i], Error: sigmas[i] * toUnits.Scale, Units: units, Quality: flags[i],
		}
		if !math.IsNaN(o.Level) {
			o.LevelUnits = p.levelUnits
		}
		for _, extra := range p.extra {
			o.Extra = append(o.Extra, extra[i])
		}
		r.applyUsage(&o, usage[i])
		records = append(records, o)
	}
	return records
}

// applyUsage heeds PreUseFlag, which is the usage of NCEP's GSI: the outer loop from which an observation is
// assimilated. A usage of 100 marks one that is only monitored, and a higher one gives a reason to reject it.
func (r *iodaReader) applyUsage(o *Record, usage float64) {
	const firstLoop, monitored = 1, 100
	if !(usage > firstLoop) {
		return
	}
	r.withheld++
	o.Passive = true
	if usage > monitored {
		o.Quality = usage
	}
}
