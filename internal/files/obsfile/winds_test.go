package obsfile

import (
	"slices"
	"strings"
	"testing"
)

const windRowsOfStations = `lon,lat,variable,value,error_std,units,qc
1,2,wind_speed,10,1.5,knots,1
3,4,wind_speed,0,1,,1
5,6,wind_speed,3,1,,1
7,8,wind_speed,7,1,,1
1,2,t,280,1,K,1
5,6,wind_from_direction,VRB,10,degrees,1
3,4,wind_from_direction,,10,degrees,1
1.0,2,wind_from_direction,90,10,degrees,4
9,9,wind_from_direction,90,10,degrees,1
`

func TestWindsInTwoRows(t *testing.T) {
	path := write(t, windRowsOfStations)
	checkRows(t, &Options{}, path, "lon variable value error_std units qc", `
		1,eastward_wind,-10,1.5,knots,4
		1,northward_wind,0,1.5,knots,4
		3,eastward_wind,0,1,,1
		3,northward_wind,0,1,,1
		5,wind_speed,3,1,,1
		7,wind_speed,7,1,,1
		1,t,280,1,K,1
		9,eastward_wind,,10,,1
		9,northward_wind,,10,,1`)

	whole, _ := describeWhole([]string{path})
	if byRank, err := describeShared([]string{path}, 3); err != nil || !slices.Equal(slices.Concat(byRank...), whole) {
		t.Errorf("got %q, %v", byRank, err)
	}
}

func TestWindsInOneRow(t *testing.T) {
	checkRows(t, &Options{}, write(t, `lon,lat,variable,value,error_std,direction
		1,1,wind,2,1,W
		2,2,wind,180/3.5,1,
		3,3,wind,36012G20KT,1,
		4,4,wind,VRB03KT,1,
		5,5,wind,-999,1,90`), "variable value units", `
		eastward_wind,2,
		northward_wind,0,
		eastward_wind,0,
		northward_wind,3.5,
		eastward_wind,0,knots
		northward_wind,-12,knots
		wind_speed,3,knots
		eastward_wind,,
		northward_wind,,`)

	// A wind of 10 from 210° blows towards 30°.
	records, err := readFile(write(t, "lon,lat,variable,value,error_std\n1,2,wind,210/10,1"))
	if err != nil || !near(records[0].Value, 5) || !near(records[1].Value, 8.660254037844386) {
		t.Errorf("got %v, %v", records, err)
	}
	_, err = readFile(write(t, "lon,lat,variable,value,error_std,dir\n1,2,wind,3,1,up"))
	if err == nil || !strings.Contains(err.Error(), `line 2: the wind's direction is "up"`) {
		t.Errorf("got %v", err)
	}
}

func near(a, b float64) bool { return max(a-b, b-a) < 1e-12 }

func TestAWindThatCanBeReadAsItIsStays(t *testing.T) {
	const hint = `its wind directions are not used; observations.winds = "components" would turn the speeds into components`
	beside := write(t, "lon,lat,variable,value,error_std,wind_dir\n1,2,wind_speed,3,1,270")
	checkRows(t, &Options{}, beside, "variable value", "wind_speed,3\n"+hint)

	asked := WindOptions{Form: Components, Known: map[string]KnownName{"wind_speed": {Units: "knots", Error: 2}}}
	checkRows(t, &Options{Winds: asked}, beside, "variable value error_std units", `
		eastward_wind,3,2,knots
		northward_wind,0,2,knots`)

	rows := write(t, "lon,lat,variable,value,error_std\n1,2,wind_speed,3,1\n1,2,wind_direction,270,1")
	for _, o := range []WindOptions{{Form: AsGiven}, {Known: map[string]KnownName{"wind_direction": {}}}} {
		checkRows(t, &Options{Winds: o}, rows, "variable value", "wind_speed,3\nwind_direction,270")
	}

	ioda := write(t, generated(t, `netcdf winds {
dimensions: Location = 1;
group: MetaData { variables: float longitude(Location); float latitude(Location); data: longitude = 0; latitude = 0; }
group: ObsValue { variables: float windSpeed(Location); float windDirection(Location); data: windSpeed = 3; windDirection = 0; }
}`))
	checkRows(t, &Options{}, ioda, "variable value", "windSpeed,3\nwindDirection,0\n"+hint)
	checkRows(t, &Options{Winds: WindOptions{Form: Components}}, ioda, "variable value", "eastward_wind,0\nnorthward_wind,-3")
}
