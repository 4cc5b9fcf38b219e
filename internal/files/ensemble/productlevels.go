package ensemble

import (
	"cmp"
	"math"
	"path"
	"runtime"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/collective"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// productLevels are the positions of levels that move, as an auxiliary coordinate of a product.
type productLevels struct {
	name       string
	coordinate obs.Coordinate
	program    *formula.Program
	fields     []int // that lie on those levels, and on one mesh
}

// productLevels lists the auxiliary coordinates of a product: depths in the sea, and in the air pressures or heights.
func (l *Layout) productLevels() (all []productLevels) {
	if l.Model == nil {
		return nil
	}
	preferred := []obs.Coordinate{obs.Depth, obs.Pressure, obs.Height}
	for field, q := range l.Model.Quantities[:len(l.variables)] {
		k := slices.IndexFunc(preferred, func(c obs.Coordinate) bool { return q.Coordinates[c] != nil })
		if k < 0 || l.ownLevelsServe(field, preferred[k]) {
			continue
		}
		levels := productLevels{coordinate: preferred[k], program: q.Coordinates[preferred[k]], fields: []int{field}}
		same := slices.IndexFunc(all, func(known productLevels) bool {
			return known.program == levels.program && l.placed(known.fields[0]).mesh == q.Mesh
		})
		if same >= 0 {
			all[same].fields = append(all[same].fields, field)
			continue
		}
		all = append(all, levels)
	}
	l.nameLevels(all)
	return all
}

// nameLevels gives the coordinate with the most fields a plain name, such as depth, and the others one such as depth_u.
func (l *Layout) nameLevels(all []productLevels) {
	isTaken := map[string]bool{}
	for _, v := range l.variables {
		isTaken[v.name] = true
		for _, d := range v.dims {
			isTaken[d.Name] = true
		}
		for _, co := range v.coordinates {
			isTaken[co.Name] = true
		}
	}
	slices.SortStableFunc(all, func(a, b productLevels) int { return len(b.fields) - len(a.fields) })
	for i := range all {
		name := describeLevels(all[i].coordinate).Name
		for isTaken[name] {
			name += "_" + path.Base(l.variables[all[i].fields[0]].name)
		}
		isTaken[name] = true
		all[i].name = name
	}
}

// defineLevels adds the auxiliary coordinates to the header of a product that has all fields.
func (l *Layout) defineLevels(h *netcdf.Header) {
	for _, levels := range l.productLevels() {
		about := describeLevels(levels.coordinate)
		coordinate := &netcdf.Var{Name: levels.name, Type: netcdf.Float}
		coordinate.Attrs = slices.Concat(
			texts("units", about.Units, "standard_name", about.StandardName, "positive", about.Positive),
			texts("long_name", about.Name+" of the levels in the mean of the analysis ensemble"),
			l.variables[levels.fields[0]].horizontal.attrs,
			netcdf.Attrs{{Name: "_FillValue", Type: netcdf.Float, Numbers: []float64{netcdf.DefaultFill}}},
		)
		for _, field := range levels.fields {
			v := h.Vars[slices.IndexFunc(h.Vars, func(v *netcdf.Var) bool { return v.Name == l.variables[field].name })]
			if coordinate.Dims == nil {
				coordinate.Dims = v.Dims
			}
			names := strings.TrimSpace(v.Attrs.Text("coordinates") + " " + levels.name)
			v.Attrs = slices.DeleteFunc(v.Attrs, func(a netcdf.Attr) bool { return a.Name == "coordinates" })
			v.Attrs = append(v.Attrs, texts("coordinates", names)...)
		}
		h.Vars = append(h.Vars, coordinate)
	}
}

// WriteLevels gives some closed products with Levels their vertical coordinates. The first product is the analysis mean,
// and the members give what the coordinates need besides the state. Every rank calls it, and rank 0 writes.
func (e *Files) WriteLevels(team collective.Team, products ...string) error {
	mean := Created(e.Layout, products)
	a := newAverager(team, e, mean.At(products[0]))
	for _, levels := range e.productLevels() {
		field := levels.fields[0]
		positions, err := a.average(levels.program, field)
		if err != nil {
			return err
		}
		table, err := positions.on(team, e.placed(field))
		if err == nil && team.Rank() == 0 {
			err = mean.writeLevels(levels.name, field, table.Values)
		}
		runtime.KeepAlive(table)
		if err := team.Agree(err); err != nil {
			return err
		}
	}
	return nil
}

// writeLevels writes a coordinate with the shape and the mask of a field to each product.
func (e *Files) writeLevels(name string, field int, positions []float32) error {
	shape := e.variables[field]
	shape.name = name
	shape.kind = netcdf.Float
	for number := range e.Members() {
		product := e.openMember(number)
		product.writable = map[int]bool{0: true}
		if err := cmp.Or(product.writeWhole(&shape, positions), product.close()); err != nil {
			return err
		}
	}
	return nil
}

// writeWhole writes all values of a variable that are not masked.
func (m *openMember) writeWhole(v *variable, whole []float32) error {
	levels := v.len(levelRole)
	for _, b := range v.blocks(levels) {
		values := make([]float64, levels*b.len())
		copyBlock(values, b, whole, v.points())
		for i := range values {
			if v.masked.has(i/b.len(), b.first+i%b.len()) {
				values[i] = math.NaN()
			}
		}
		if err := m.writeBlock(v, b, values); err != nil {
			return err
		}
	}
	return nil
}
