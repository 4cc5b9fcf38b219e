package obsfile

import (
	"strings"
	"testing"
)

func TestUnitsOfTheHeaderGoWithEachRow(t *testing.T) {
	const inKelvins = "lon,lat,depth,variable,value,error_std,units,lev_units\n1,2,3,t,4,5,K,m\n"
	for text, want := range map[string]string{
		"lon,lat,depth (m),variable,value (K),error_std (K)\n1,2,3,t,4,5":                        inKelvins,
		"Lon [°E],Lat [°N],Depth [m],Variable,Value [K],Error\n1,2,3,t,4,5":                      inKelvins,
		"lon lat depth (m) variable value (K) error\n1 2 3 t 4 5":                                inKelvins,
		"lon,lat,depth_m,variable,value_K,error_K\n1,2,3,t,4,5":                                  inKelvins,
		"lon,lat,depth,variable,value,error_std\ndegrees_east,degrees_north,m,,K,K\n1,2,3,t,4,5": inKelvins,
		"lon,lat,depth,variable,value,error_std\n\n,,(m),,[K],\n1,2,3,t,4,5":                     inKelvins,
		"#lon lat depth variable value error_std\n#degE degN m - K K\n1 2 3 t 4 5":               inKelvins,

		"lon,lat,variable,value,error_std\ndegrees_east,degrees_north,,1e-3,1e-3\n1,2,s,35,1": "" +
			"lon,lat,variable,value,error_std,units\n1,2,s,35,1,1e-3\n",
		"lon,lat,variable,value (kg/(m2 s)),error (g m-2 s-1)\n1,2,t,4,5": "" +
			"lon,lat,variable,value,error_std,units,error_units\n1,2,t,4,5,kg/(m2 s),g m-2 s-1\n",
		"lon,lat,variable,value (K),error,units\n1,2,t,4,5,\n1,2,u,4,5,m/s": "" +
			"lon,lat,variable,value,error_std,units\n1,2,t,4,5,K\n1,2,u,4,5,m/s\n",
		"lon (°W);lat (rad);variable;value;error;height (km)\n1,5;0,7853981633974483;t;4;5;0,5": "" +
			"lon,lat,variable,value,error_std,height\n-1.5,45,t,4,5,500\n",
		"x (km),y (km),variable,value,error\n1,2,t,4,5": "x,y,variable,value,error_std,xy_units\n1,2,t,4,5,km\n",

		// A plain name wins, and the other column stays the user's own.
		"lon,lat,lev,variable,value,error_std,depth (m),value (raw),depth_min\n1,2,3,t,4,5,deep,6,7": "" +
			"lon,lat,lev,variable,value,error_std,depth (m),value (raw),depth_min\n1,2,3,t,4,5,deep,6,7\n",
		// A first row of missing values is an observation.
		"lon,lat,variable,value,error_std\nNaN,NaN,t,NA,NA": "lon,lat,variable,value,error_std\nNaN,NaN,t,NA,NA\n",
	} {
		if got, warnings, err := asPlainCSV(t, text); got != want || warnings != "" || err != nil {
			t.Errorf("%q: got %q, %q, %v", text, got, warnings, err)
		}
	}
}

func TestErrorsBelowARowOfUnitsNameTheirLine(t *testing.T) {
	_, err := readText(t, "lon,lat,variable,value,error_std\ndeg,deg,,K,K\n1,2,t,warm,5")
	if err == nil || !strings.Contains(err.Error(), "line 3: value") {
		t.Errorf("got %v", err)
	}
}

func TestAFlagActsOrIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		columns, cells string
		acts           bool
		warning        string
	}{
		{"QC Flag", "4", true, ""},
		{"quality_flag", "4", true, ""},
		{"qc,quality", "4,100", true, ""},
		{"quality", "4", false, `for its "quality"`},
		{"TEMP_QC,flag", "4,4", false, `"TEMP_QC" or "flag"`},
		{"qc_flag,PreQC", "4,4", false, "could both be qc"},
		{"qc", "bad", false, `words such as "bad"`},
	} {
		text := "lon,lat,variable,value,error_std," + c.columns + "\n1,2,t,4,5," + c.cells
		records, err := readFile(write(t, text))
		_, warnings, _ := asPlainCSV(t, text)
		if err != nil || (records[0].Quality == 4) != c.acts || !strings.Contains(warnings, c.warning) ||
			(warnings == "") != (c.warning == "") {
			t.Errorf("%s: got %v, %q, %v", c.columns, records, warnings, err)
		}
	}
}
