package ensemble

import (
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// valueAt interpolates the first level of the first field, or returns NaN outside.
func valueAt(t *testing.T, e *Files, x, y float64) float64 {
	t.Helper()
	state := stateOf(t, e, 0)
	weights := e.Grid.Fields()[0].Mesh.Interpolate(nil, grid.Point{Lon: x, Lat: y})
	if weights == nil {
		return nan
	}
	sum := 0.0
	for _, w := range weights {
		sum += w.Share * state[w.Index]
	}
	return sum
}

func TestFieldsInGroups(t *testing.T) {
	path := onLine(t, "", "double a(x);", `a = 0, 0, 0, 0;
		group: ocean {
			dimensions: x = 2; z = 2; time = 1;
			variables: double x(x), z(z), time(time); float t(time, z, x); z:units = "m"; time`+hours+`
			data: x = 1, 3; z = 5, 15; time = 12; t = 1, 2, 3, 4;
			group: bio { variables: float chl(x), a(x); data: chl = 5, 6; a = 0, 0; }
		}
		group: ice { variables: float t(x), h(x); data: t = 7, 7, 7, 7; h = 8, 8, 8, 8; }`)
	observing := func(names ...string) *Files {
		observed := func(calendar.Calendar, float64) ([]string, error) { return names, nil }
		return must(OpenWith(jobWith(t), []string{path}, Options{Observed: observed}))(t)
	}
	expectText(t, open(t, path).Names(), "[a]")
	expectText(t, observing("a", "CHL", "t").Names(), "[a ocean/bio/chl]")
	expectText(t, observing("t").FieldsInGroups("t"), "[ocean/t ice/t]")
	expectText(t, open(t, path, "variables.h.min=0", "types.sst.variable=/ocean/t").Names(), "[a ocean/t ice/h]")
	_, err := Open(jobWith(t, "ensemble.variables=t"), []string{path})
	expectText(t, err, "t could be ocean/t or ice/t")

	e := open(t, path, `ensemble.variables=["ocean/t", "chl", "h"]`)
	mean := asMean(t, e)
	for _, files := range []*Files{e, mean} {
		expectText(t, files.Names(), "[ocean/t ocean/bio/chl ice/h]")
		expect(t, stateOf(t, files, 0), 0, 1, 2, 3, 4, 5, 6, 8, 8, 8, 8)
		expect(t, []float64{valueAt(t, files, 2, 0), files.Grid.Fields()[0].Levels.Values[1], files.Time}, 0, 1.5, 15, 1577880000)
	}
	analysis := rewritten(t, e, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0).Path(0)
	expect(t, raw(t, analysis, "ocean/bio/chl"), 0, 1, 2)
	expect(t, raw(t, analysis, "ice/t"), 0, 7, 7, 7, 7)
}

func TestMeshes(t *testing.T) {
	const (
		position = `lon:units = "degrees_east"; lat:units = "degrees_north";`
		plane    = "dimensions: j = 2; i = 2; variables: double t(j, i), a(j, i), b(j, i); data: t = 0, 1, 10, 11;"
	)
	named := []string{"grid.x=a", "grid.y=b"}
	for name, c := range map[string]struct {
		cdl        string
		sets       []string
		x, y, want float64
	}{
		"rectilinear plane": {plane + "a = 0, 4, 0, 4; b = 0, 0, 2, 2;", named, 1, 1, 5.25},
		"turned plane":      {plane + "a = 0, 4, -2, 2; b = 0, 4, 2, 6;", named, 0, 2, 5.25},
		"beyond a plane":    {plane + "a = 0, 4, -2, 2; b = 0, 4, 2, 6;", named, 3, 1, nan},
		"scalar position": {
			"dimensions: z = 2; variables: float lon, lat, z(z), t(z);" + position +
				"data: lon = -97.485; lat = 36.605; z = 1, 2; t = 7, 8;",
			nil, 262.515, 36.605, 7,
		},
		"levels along all dimensions": {
			`dimensions: z = 2; lat = 1; lon = 1; variables: float lon(lon), lat(lat), z(z, lat, lon), t(z, lat, lon);
				z:axis = "Z";` +
				position + "data: lon = 100.1; lat = 59; z = -2, -1; t = 7, 8;",
			nil, 100.1, 59, 7,
		},
		"extended grid mapping": {
			`dimensions: v = 2; u = 2; variables: double u(u), v(v), t(v, u); int wgs, crs;
				t:grid_mapping = "wgs: lat lon crs: v u";
			u:axis = "X"; u:units = "degrees"; v:axis = "Y"; v:units = "degrees";
				crs:grid_mapping_name = "rotated_latitude_longitude";
			crs:grid_north_pole_latitude = 40.; crs:grid_north_pole_longitude = -170.;
				data: u = -1, 1; v = -1, 3; t = 0, 1, 10, 11;`,
			nil, 10, 50, 3,
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := open(t, ncgen(t, c.cdl), c.sets...)
			expectText(t, e.Names(), "[t]")
			expect(t, []float64{valueAt(t, e, c.x, c.y), valueAt(t, asMean(t, e), c.x, c.y)}, 1e-9, c.want, c.want)
		})
	}
}

func TestParametricLevels(t *testing.T) {
	for attribute, want := range map[string]string{
		`formula_terms = "a: hyam b: hybm p0: P0 ps: PS"`:       "parametric",
		`standard_name = "atmosphere_hybrid_height_coordinate"`: "parametric",
		`standard_name = "ocean_s_coordinate_g2"`:               "parametric",
		`standard_name = "air_pressure"`:                        "<nil>",
	} {
		path := onLine(t, "lev = 2;", "double lev(lev), t(lev, x), p(lev, x); lev:"+attribute+";",
			"lev = 1, 2; p = 1, 1, 1, 1, 2, 2, 2, 2;")
		expectText(t, open(t, path).CheckTrueLevels(0), want)
		expectText(t, open(t, path, "grid.level=p").CheckTrueLevels(0), "<nil>")
	}
}
