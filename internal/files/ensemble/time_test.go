package ensemble

import (
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

const hours = `:units = "hours since 2020-01-01";`

func TestWhichVariableIsTheTime(t *testing.T) {
	const (
		field     = "float t(x);"
		reference = `double time; time:standard_name = "forecast_reference_time"; time` + hours
	)
	for name, c := range map[string]struct{ variables, data, doubt string }{
		"valid time": {field + reference + "double valid_time; valid_time" + hours, "time = 0; valid_time = 12;", ""},
		"step":       {field + reference + `int step; step:units = "minutes";`, "time = 6; step = 360;", ""},
		"period": {
			field + reference + `int64 p; p:units = "ns"; p:standard_name = "forecast_period";`,
			"time = 11; p = 3600000000000;", "",
		},
		"standard name":  {field + `double a, b; b:standard_name = "time"; a` + hours + "b" + hours, "a = 0; b = 12;", ""},
		"coordinates":    {field + `t:coordinates = "b"; double time, b; time` + hours + "b" + hours, "time = 0; b = 12;", ""},
		"dimension":      {"float t(n, x); double time, b(n); time" + hours + "b" + hours, "time = 0; b = 12;", ""},
		"start of a run": {field + "double dstart, b; dstart" + hours + "b" + hours, "dstart = 0; b = 12;", ""},
		"64 bits":        {field + `int64 time; time:units = "nanoseconds since 1970-01-01";`, "time = 1577880000000000000;", ""},
		"packed":         {field + "short time; time:scale_factor = 0.5; time" + hours, "time = 24;", ""},
		"only a start":   {field + reference, "time = 12;", "time is the start of a run"},
		"ambiguous":      {field + "double a, b; a" + hours + "b" + hours, "a = 12; b = 0;", "b gives 2020-01-01T00"},
	} {
		t.Run(name, func(t *testing.T) {
			e := open(t, onLine(t, "n = 1;", c.variables, c.data))
			expect(t, []float64{e.Time}, 0, 1577880000)
			expectText(t, e.TimeDoubt, c.doubt)
		})
	}
}

// withRecords makes a member whose t is 1 to 4 in its first record and 5 to 8 in its second.
func withRecords(t *testing.T, times string) string {
	t.Helper()
	return onLine(t, "ocean_time = UNLIMITED;",
		"double ocean_time(ocean_time), t(ocean_time, x), k(ocean_time); ocean_time"+hours,
		"ocean_time = "+times+"; t = 1, 2, 3, 4, 5, 6, 7, 8; k = 10, 20;")
}

func TestEachFileHasItsOwnRecord(t *testing.T) {
	const atNoon = "cycle.start=2020-01-01T12:00:00Z"
	lone := onLine(t, "ocean_time = 1;", "double ocean_time(ocean_time), t(ocean_time, x); ocean_time"+hours,
		"ocean_time = 12; t = 0, 0, 0, 9;")
	paths := []string{withRecords(t, "6, 12"), withRecords(t, "12, 6"), lone, withRecords(t, "0, 6"), withRecords(t, "12, 12")}
	e := must(Open(jobWith(t, atNoon), paths))(t)
	expect(t, stateOf(t, e, 0), 0, 5, 6, 7, 8)
	expect(t, stateOf(t, e, 1), 0, 1, 2, 3, 4)
	expect(t, stateOf(t, e, 2), 0, 0, 0, 0, 9)
	expect(t, stateOf(t, e.Of(calendar.Date{Year: 2020, Month: 1, Day: 1, Second: 6 * 3600}), 1), 0, 5, 6, 7, 8)
	expect(t, must(e.ReadParameters(0, []string{"k"}))(t), 0, 20)
	expectText(t, e.ReadState(3, make([]float64, 4)),
		"no record at 2020-01-01T12:00:00Z; its times along ocean_time are 2020-01-01T00:00:00Z, 2020-01-01T06:00:00Z")
	expectText(t, e.ReadState(4, make([]float64, 4)), "more than one record")

	expect(t, raw(t, rewritten(t, e.At(paths[0]), 0, 0, 0, 0).Path(0), "t"), 0, 1, 2, 3, 4, 0, 0, 0, 0)
	expect(t, raw(t, rewritten(t, e.At(paths[1]), 0, 0, 0, 0).Path(0), "t"), 0, 0, 0, 0, 0, 5, 6, 7, 8)
	mean := asMean(t, e)
	expect(t, append(stateOf(t, mean, 0), mean.Time), 0, 5, 6, 7, 8, 1577880000)
	expect(t, stateOf(t, must(e.OpenState(paths[1], false))(t), 0), 0, 1, 2, 3, 4)

	_, err := Open(jobWith(t), paths)
	expectText(t, err, "choose one of their times with cycle.start: 2020-01-01T06:00:00Z, 2020-01-01T12:00:00Z")

	asMembers := open(t, paths[0], atNoon, "ensemble.member_dim=ocean_time")
	expect(t, append(stateOf(t, asMembers, 0), asMembers.Time, float64(asMembers.Members())), 0, 1, 2, 3, 4, nan, 2)
}

func TestRecordsAlongTheStepsOfAForecast(t *testing.T) {
	path := onLine(t, "step = 2; lev = 2;", `double time, step(step), t(step, lev, x), z(step, lev, x); step:units = "hours";
		time:standard_name = "forecast_reference_time"; z:units = "m"; time`+hours,
		"time = 6; step = 0, 6; t = 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8;"+
			"z = 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4;")
	e := open(t, path, "cycle.start=2020-01-01T12:00:00Z", "grid.level=z")
	expect(t, append(stateOf(t, e, 0), e.Grid.Fields()[0].Levels.At(1, 0)), 0, 1, 2, 3, 4, 5, 6, 7, 8, 4)
}
