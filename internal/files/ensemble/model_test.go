package ensemble

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/analysis/forward"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A firstColumn gives a program the first point of the first member, and a station at 300 m.
type firstColumn struct {
	t     *testing.T
	files *Files
}

func (c firstColumn) Load(values []float64, _, input, first int) {
	for k := range values {
		values[k] = c.at(input, first+k)
	}
}

func (c firstColumn) at(input, level int) float64 {
	if input == forward.StationHeight {
		return 300
	}
	if shared := c.files.Model.Inputs[input].Shared; shared != nil {
		return shared.At(level, 0)
	}
	beside := must(c.files.Beside([]int{input}))(c.t)
	return must(beside.ReadLevel(0, 0, level))(c.t)[0]
}

func evaluate(t *testing.T, e *Files, p *formula.Program) []float64 {
	t.Helper()
	if p == nil {
		t.Fatal("there is no program")
	}
	values := make([]float64, p.Levels())
	p.NewMachine().Evaluate(values, firstColumn{t, e}, 1, 0)
	return values
}

func quantity(t *testing.T, e *Files, name string) forward.Quantity {
	t.Helper()
	i := slices.Index(e.ObservableNames(), name)
	if i < 0 || e.Model == nil {
		t.Fatalf("no quantity %s among %v: %s", name, e.ObservableNames(), e.WhyUnderived(name))
	}
	return e.Model.Quantities[i]
}

func writeProfile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mine.toml")
	must(0, os.WriteFile(path, []byte(text), 0o666))(t)
	return "grid.conventions=" + path
}

// The expected positions are worked out from appendix D of the CF conventions.
func TestFormulaTerms(t *testing.T) {
	const (
		variables = `double lev(lev), t(lev, x), A(lev), B(lev), S(lev), holed(lev), zl(lev), P0, top, hc, one, half;
			double PS(x), hPa(x), ground(x), zeta(x), floor(x); hPa:units = "hPa"; floor:units = "km"; holed:_FillValue = -9.;
			zl:_FillValue = -9.;`
		data = `lev = 1, 2; A = 0.2, 0.1; B = 0.25, 0.5; S = -0.75, -0.25; holed = -0.5, -9; zl = -9, -80; P0 = 1e5; top = 1e4;
			hc = 20; one = 1; half = 0.5; PS = 9e4, 0, 0, 0; hPa = 900, 0, 0, 0; ground = 400, 0, 0, 0; zeta = 2, 0, 0, 0;
			floor = 0.1, 0, 0, 0;`
		sea = "eta: zeta depth: floor depth_c: hc "
	)
	stretched := func(s float64) float64 {
		c := 0.5*math.Sinh(s)/math.Sinh(1) + 0.5*(math.Tanh(s+0.5)/(2*math.Tanh(0.5))-0.5)
		return -(2*(1+s) + 20*s + 80*c)
	}
	upper := 10.5 + 9.5*math.Tanh(1.0/19*80)
	for _, c := range []struct {
		name, terms string
		coordinate  obs.Coordinate
		want        []float64
	}{
		{"atmosphere_ln_pressure_coordinate", "p0: P0 lev: lev", obs.Pressure, []float64{1e5 / math.E, 1e5 / math.E / math.E}},
		{"atmosphere_sigma_coordinate", "sigma: B ps: hPa ptop: top", obs.Pressure, []float64{3e4, 5e4}},
		{"atmosphere_sigma_coordinate", "sigma: B ps: PS", obs.Pressure, []float64{22500, 45000}},
		{"atmosphere_hybrid_sigma_pressure_coordinate", "a: A b: B p0: P0 ps: PS", obs.Pressure, []float64{42500, 55000}},
		{"hybrid_sigma_pressure", "ap: A b: B ps: PS", obs.Pressure, []float64{22500.2, 45000.1}},
		{"atmosphere_hybrid_height_coordinate", "a: lev b: B orog: ground", obs.Height, []float64{101, 202}},
		{"atmosphere_sleve_coordinate", "a: B b1: A b2: B ztop: top zsurf1: ground zsurf2: zeta", obs.Height,
			[]float64{2580.5, 5041}},
		{"ocean_sigma_coordinate", sea + "sigma: S", obs.Depth, []float64{74.5, 23.5}},
		{"ocean_s_coordinate", sea + "s: S a: one b: half", obs.Depth, []float64{stretched(-0.75), stretched(-0.25)}},
		{"ocean_s_coordinate_g1", sea + "s: S C: S", obs.Depth, []float64{74.5, 23.5}},
		{"ocean_s_coordinate_g2", sea + "s: S C: A", obs.Depth, []float64{-2 - 102*5.0/120, -2 - 102*5.0/120}},
		{"ocean_sigma_z_coordinate", sea + "sigma: holed zlev: zl", obs.Depth, []float64{9, 80}},
		{"ocean_sigma_z_coordinate", sea + "sigma: S zlev: A nsigma: one", obs.Depth, []float64{14.5, -0.1}},
		{"ocean_double_sigma_coordinate", "sigma: lev depth: floor z1: hc z2: one a: half href: hc k_c: one", obs.Depth,
			[]float64{upper, 100}},
	} {
		t.Run(c.name, func(t *testing.T) {
			attributes := fmt.Sprintf("lev:standard_name = %q; lev:formula_terms = %q;", c.name, c.terms)
			e := open(t, onLine(t, "lev = 2;", variables+attributes, data), "ensemble.variables=t")
			expect(t, evaluate(t, e, quantity(t, e, "t").Coordinates[c.coordinate]), 1e-9, c.want...)
		})
	}
}

func TestStatedTimes(t *testing.T) {
	for _, c := range []struct{ time, variables, data, set, want string }{
		{`text = "when"`, "char when(n, letters);", `when = "2020-02-30_06:00:00", "2020-02-30_12:00:00";`,
			"cycle.calendar=360-day cycle.start=2020-02-30T12:00", "2020-02-30T12:00:00Z"},
		{`date = "when"`, "double when;", "when = 20200101.75;", "", "2020-01-01T18:00:00Z"},
		{`date = "y * 10000 + 301", seconds = "s"`, ":y = 1999; :s = 60;", "", "", "1999-03-01T00:01:00Z"},
		{`count = "when", units = "days since 1-1-1", calendar = "noleap"`, "double when;", "when = 3650.5;", "",
			"0011-01-01T12:00:00Z"},
		{`date = "when"`, `double when; when:units = "days since 2001-01-01";`, "when = 1;", "", "2001-01-02T00:00:00Z"},
	} {
		dims := "x"
		if strings.Contains(c.variables, "(n") {
			dims = "n, x"
		}
		path := onLine(t, "n = 2; letters = 19;", "double t("+dims+");"+c.variables, c.data)
		e := open(t, path, append(strings.Fields(c.set), writeProfile(t, "time = {"+c.time+"}"))...)
		expectText(t, e.Calendar.Date(e.Time), c.want)
	}
}

// NEMO's date is that of the last step, so the restart after a whole day is at the next midnight.
func TestTheTimeOfNEMO(t *testing.T) {
	for data, want := range map[string]string{
		"adatrj = 0.25; ntime = 0;":   "2020-01-01T06:00:00Z",
		"adatrj = 3; ntime = 0;":      "2020-01-02T00:00:00Z",
		"adatrj = 0.25; ntime = 630;": "2020-01-01T12:30:00Z",
	} {
		e := open(t, onLine(t, "", "double sshn(x), ndastp, adatrj, ntime;", "ndastp = 20200101;"+data))
		expectText(t, e.Calendar.Date(e.Time), want)
	}
}

func TestTheManualsProfile(t *testing.T) {
	manual := must(os.ReadFile("../../../docs/conventions.md"))(t)
	profile := writeProfile(t, regexp.MustCompile("(?s)```toml\n(title = .*?)```").FindStringSubmatch(string(manual))[1])
	e := open(t, ncgen(t, `dimensions: k = 2; yt = 2; xt = 2;
		variables: double xt(xt), yt(yt), wet(yt, xt), bottom(yt, xt), dz(k, yt, xt), temp(k, yt, xt), salt(k, yt, xt); int ymd;
		data: xt = 0, 1; yt = 30, 31; wet = 1, 1, 1, 0; ymd = 20010203; dz = 10, 0, 0, 0, 1980, 0, 0, 0;
		temp = 10, 0, 0, 0, 10, 0, 0, 0; salt = 35, 0, 0, 0, 35, 0, 0, 0;`), profile)
	expectText(t, e.Names(), "[dz temp salt]")
	expectText(t, e.DescribeProfile(), "Left out (fixed): bottom Left out (part of the grid): wet")
	expectText(t, e.Calendar.Date(e.Time), "2001-02-03")
	expect(t, stateOf(t, e, 0)[:4], 0, 10, 0, 0, nan)
	expect(t, evaluate(t, e, quantity(t, e, "temp").Coordinates[obs.Depth]), 0, 5, 1000)
	// Sea water at 10 °C warms by about 0.12 K in the first 1000 m.
	expect(t, evaluate(t, e, quantity(t, e, "sea_water_temperature").Program), 0.005, 10, 10.12)
	expect(t, []float64{e.Bounds()["dz"].Min}, 0, 0.001)
}

// The members' atmosphere is dry and isothermal, so a pressure p lies (R T / g) ln(PS / p) above the ground.
func TestTheAtmospheresQuantities(t *testing.T) {
	path := onLine(t, "lev = 2; ilev = 3;",
		"double hyam(lev), hybm(lev), hyai(ilev), hybi(ilev), P0, PS(x), PHIS(x), T(lev, x), Q(lev, x);",
		`hyam = 0.3, 0; hybm = 0, 0.8; hyai = 0.1, 0.2, 0; hybi = 0, 0.3, 1; P0 = 1e5; PS = 1e5, 0, 0, 0; PHIS = 980.616, 0, 0, 0;
		T = 280, 0, 0, 0, 280, 0, 0, 0; Q = 0, 0, 0, 0, 0, 0, 0, 0;`)
	e := open(t, path)
	expectText(t, e.Names(), "[PS T Q]")
	const scale = 287.04 * 280 / 9.80616
	height := quantity(t, e, "air_temperature").Coordinates[obs.Height]
	expect(t, evaluate(t, e, height), 1e-6, 100-scale*math.Log(0.3), 100-scale*math.Log(0.8))

	// In the standard atmosphere, the ground is at 100 m and the station at 300 m. At 20 °C, air is saturated at 23.39 hPa.
	path = onLine(t, "", "double t(x), p(x), q(x), z(x);", "t = 287.5, 0, 0, 0; p = 100129, 0, 0, 0; z = 100, 0, 0, 0;")
	profile := writeProfile(t, `include = "atmosphere"
		surface.height = "z"
		[derived]
		surface_altitude.formula = "z"
		air_temperature_at_terrain.formula = "t"
		air_pressure_at_terrain.formula = "p"
		air_temperature.formula = "293.15"
		air_pressure.formula = "1e5"
		specific_humidity.formula = "0.0073068"`)
	e = open(t, path, profile)
	for name, want := range map[string][2]float64{
		"surface_air_pressure":           {97773, 1},
		"air_pressure_at_mean_sea_level": {101325, 1},
		"air_temperature_2m":             {286.2, 1e-9},
		"relative_humidity":              {0.5, 0.001},
		"dew_point_temperature":          {282.42, 0.02},
	} {
		expect(t, evaluate(t, e, quantity(t, e, name).Program), want[1], want[0])
	}
}

func TestAJobsQuantities(t *testing.T) {
	const variables = `double t(k, x), t2(x), dz(k, x), w(j, x), off(k, j);
		t:standard_name = "air_temperature"; t2:standard_name = "air_temperature"; :g = 10.;`
	path := onLine(t, "k = 2; j = 3;", variables, "dz = 1, 0, 0, 0, 3, 0, 0, 0;")
	e := open(t, path, "ensemble.variables=t,t2", "derived.z.formula=-cumsum(dz) / g", "derived.z.units=km", "grid.level=z")
	q := quantity(t, e, "air_temperature")
	expectText(t, q.AtSurface, "t2")
	expect(t, evaluate(t, e, q.Coordinates[obs.Depth]), 1e-9, 100, 400)
	expect(t, evaluate(t, e, q.Coordinates[obs.Height]), 1e-9, -100, -400)

	for sets, want := range map[string]string{
		"derived.a.formula=t+ts":                             "--set: derived.a.formula: there is no variable ts",
		"derived.a.formula=t+w":                              "joins a value on 2 levels with one on 3",
		"derived.a.formula=off":                              "off lies on none of the meshes",
		"derived.a.formula=station_height":                   "needs the terrain",
		"derived.a.formula=b+1 derived.b.formula=a":          "a is defined by itself",
		"derived.t.formula=1":                                "t is a variable already",
		"derived.a.formula=dz grid.level=a":                  "needs the units of a pressure or a length",
		"derived.a.formula=1 derived.a.units=m grid.level=a": "has the levels of no variable",
		"grid.conventions=wfr":                               `there is no profile "wfr"`,
	} {
		_, err := Open(jobWith(t, strings.Fields(sets)...), []string{path})
		expectText(t, err, want)
	}
	_, err := Open(jobWith(t, writeProfile(t, "\nderived.a.formula = ['none', 't + w']")), []string{path})
	expectText(t, err, "mine.toml, line 2: derived.a.formula: ")
}

// MOM6's staggerings may have the same lengths, so only the names of its dimensions tell them apart.
func TestAGridFileWithTheTracersAlone(t *testing.T) {
	geometry := ncgen(t, `dimensions: yh = 2; xh = 2; variables: double geolon(yh, xh), geolat(yh, xh), wet(yh, xh);
		data: geolon = 0, 1, 0.5, 1.5; geolat = 0, 0, 1, 1; wet = 1, 1, 1, 0;`)
	e := open(t, ncgen(t, `dimensions: Layer = 2; lath = 2; latq = 2; lonh = 2;
		variables: double lonh(lonh), lath(lath), latq(latq), h(Layer, lath, lonh), v(Layer, latq, lonh);
		lonh:units = "degrees_east"; lath:units = "degrees_north"; latq:units = "degrees_north";
		data: lonh = 0, 1; lath = 0, 1; latq = 0.5, 1.5;`), "grid.file="+geometry)
	expectText(t, e.Mesh(0)+"; "+e.Mesh(1)+".", "curvilinear, 2 x 2, masked by wet; longitude-latitude, 2 x 2.")
	expectText(t, e.LayoutDoubts(), "lack the true positions of v,")
}
