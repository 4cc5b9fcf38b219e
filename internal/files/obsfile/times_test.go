package obsfile

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// timedCSV adds the required columns to a table of times, whose rows are parted by bars.
func timedCSV(table string) string {
	rows := strings.Split(table, "|")
	text := "lon,lat,variable,value,error_std," + rows[0] + "\n"
	for _, row := range rows[1:] {
		if units, found := strings.CutPrefix(row, "units:"); found {
			text += "degrees_east,degrees_north,,,," + units + "\n"
		} else {
			text += "1,2,t,4,5," + row + "\n"
		}
	}
	return text
}

// readTimes returns the times of a file, parted by spaces and without the seconds if those are zero.
func readTimes(t testing.TB, content string, c calendar.Calendar) (times, warnings string, err error) {
	t.Helper()
	f, err := Open(write(t, content))
	if err != nil {
		return "", "", err
	}
	reader := f.Times(c, c.Seconds(calendar.Date{Year: 2020, Month: 1, Day: 1}))
	var all []string
	err = f.Records(func(r *Record) error {
		seconds, err := reader.Seconds(r.Time)
		if errors.Is(err, ErrNoTime) {
			all = append(all, "none")
			return nil
		}
		all = append(all, strings.TrimSuffix(c.Date(seconds).String(), ":00Z"))
		return err
	})
	return strings.Join(all, " "), strings.Join(f.TakeWarnings(), "\n"), err
}

func TestTimesInColumns(t *testing.T) {
	const want = "2020-02-01T18:30 2020-02-13T00:05"
	for _, table := range []string{
		"time (UTC)|2020-02-01 18:30|2020-02-13 00:05",
		"Time [UTC+1]|2020-02-01 19:30|2020-02-13T00:05Z",
		`"Date Time, GMT-05:00"|2020-02-01 13:30|2020-02-12 19:05`,
		"time|units:UTC+05:30|2020-02-02 00:00|2020-02-13 05:35",
		"time (local)|2020-02-01T19:30+01:00|2020-02-13T01:05+01:00",
		"date,time|2020-02-01,1830|2020-02-13,5",
		"date,time|20200201,183000|20200213,500",
		"date,time|2020-02-01,6:30:00 PM|2020-02-13,00:05:00.000",
		"date,time (UTC+1)|2020-02-01,1930|2020-02-13,0105",
		"date,time (s)|2020-02-01,66600|2020-02-13,300",
		"date,hhmm|2020-02-01,1830|2020-02-13,0005",
		"date,hour|2020-02-01,18.5|2020-02-13,00:05",
		"date,hour,minute|2020-02-01 00:00:00,18,30|2020-02-13 00:00:00,0,5",
		"date,hour|2020-02-01 18:30,3|2020-02-13 00:05,7",
		"date,time|01/02/2020,18:30|13/02/2020,00:05",
		"time|2/1/2020 18:30|2/13/2020 0:05",
		"time (mm.dd.yyyy hh:mm)|02.01.2020 18:30|02.13.2020 00:05",
		"year,month,day,hour,minute,second|2020,2,1,18,30,0|2020.0,Feb,13.0,0,5,0.0",
		"YY,MM,DD,hh,mm|2020,02,01,18,30|2020,02,13,00,05",
		"year,month,day,time|2020,2,1,18:30|2020,2,13,00:05",
		"year,doy,hhmm|2020,32,1830|2020,44,5",
		"year,day_of_year|2020,32.770833|2020,44.003472",
		"time,year,hour|2020-02-01T18:30,1999,1|2020-02-13T00:05,1999,1",
		"time,hour,minute|2020-02-01,18,30|2020-02-13 00:05,7,7",
		"date,time (local)|2020-02-01 18:30,19:30|2020-02-13 00:05,2020-02-13 01:05",
		"date (days since 2020-02-01),hour|0.770833,18|12.003472,0",
		"time|202002011830|202002130005.0",
		"time|1580581800|1581552300.0",
		"timestamp|1580581800000|1.5815523e12",
		"time|1580581800000000000|1581552300000000",
		"time (hours since 2020-02-01)|18.5|288.083333",
		"time|units:days since 1950-01-01 00:00:00|25598.770833|25610.003472",
		"mjd|58880.770833|58892.003472",
	} {
		got, warnings, err := readTimes(t, timedCSV(table), "standard")
		if got != want || warnings != "" || err != nil {
			t.Errorf("%s: got %s, %q, %v", table, got, warnings, err)
		}
		// What is written out means the same.
		written, _, _ := asPlainCSV(t, timedCSV(table))
		if again, _, err := readTimes(t, written, "standard"); again != want && !strings.Contains(table, `"`) {
			t.Errorf("%s was written as %q, which gives %s, %v", table, written, again, err)
		}
	}
}

func TestTimesThatAreMissingOrDoubtful(t *testing.T) {
	for _, c := range []struct{ table, want, warning string }{
		{"time||NaT|nan|<NA>|-999|0000-00-00 00:00:00", "none none none none none none", ""},
		{"date,hour|2020-02-01,|NA,12", "none none", ""},
		{"year,month,day,hour,min,max|2020,2,1,18,-3,4", "2020-02-01T18:00", ""},
		{"time|1601010100|1601010400|1601013600", "2020-09-25T05:01:40Z 2020-09-25T05:06:40Z 2020-09-25T06:00", ""},
		{"time|2100010100", "2100-01-01T00:00", ""},
		{"time (unix)|2020010100", "2034-01-04T17:55", ""},
		{"time|43862.770833", "2020-02-01T18:30", "a spreadsheet's date"},
		{"time|units:station time|2020-02-01 18:30", "2020-02-01T18:30", "taken for UTC"},
		{"time,tz|2020-02-01 18:30,CET", "2020-02-01T18:30", `"tz" is not applied`},
	} {
		got, warnings, err := readTimes(t, timedCSV(c.table), "standard")
		if got != c.want || err != nil || !strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%s: got %s, %q, %v", c.table, got, warnings, err)
		}
	}
}

func TestAmbiguousTimesAreRefusedWithTheLineAndTheRemedy(t *testing.T) {
	for table, want := range map[string][2]string{
		"time|2020-01-01|01/02/2020":            {"line 3", "dd/mm/yyyy"},
		"time|13/01/2020|01/13/2020|01/02/2020": {"line 4", "day or the month first"},
		"time|3600":                             {"line 2", "hours since"},
		"time|58880.5":                          {"line 2", "hours since"},
		"time|2020013212":                       {"line 2", "not a date"},
		"time (CST)|2020-01-01 12:00":           {"line 2", "UTC+1"},
		"time_local|2020-01-01 12:00":           {"line 2", "UTC+1"},
		"date,time|2020-01-01,12.30":            {"line 2", "18:30"},
		"date,time|2020-01-01,43200":            {"line 2", "time (s)"},
		"date,hour|2020-01-01,36":               {"line 2", "time of day"},
		"year,month,day|20,1,1":                 {"line 2", "like 2020"},
		"year,doy|2021,366":                     {"line 2", "no day"},
		"time (months since 2020-01-01)|1":      {"line 2", "no fixed length"},
	} {
		got, _, err := readTimes(t, timedCSV(table), "standard")
		if message := fmt.Sprint(err); !strings.Contains(message, want[0]) || !strings.Contains(message, want[1]) {
			t.Errorf("%s: got %s, %v", table, got, err)
		}
	}
}

func TestUnixTimeKeepsItsDateInAModelsCalendar(t *testing.T) {
	for table, want := range map[string]string{
		"time|1583020800": "2020-03-01T00:00",
		"time (seconds since 1970-01-01)|1583020800": "2020-03-01T00:00",
		"time (days since 2020-01-01)|60":            "2020-03-02T00:00",
	} {
		if got, _, err := readTimes(t, timedCSV(table), "noleap"); got != want {
			t.Errorf("%s: got %s, %v", table, got, err)
		}
	}
}

func TestEarlyCompactDatesAreNoUnixTimes(t *testing.T) {
	f, err := Open(write(t, timedCSV("time")))
	if err != nil {
		t.Fatal(err)
	}
	want := gregorian.Seconds(calendar.Date{Year: 1850, Month: 1, Day: 1, Second: 6 * 3600})
	if got, err := f.Times(gregorian, want-day).Seconds("1850010106"); got != want {
		t.Errorf("got %v, %v", gregorian.Date(got), err)
	}
}

func FuzzTimeColumns(f *testing.F) {
	f.Add("date,time (UTC+1)|01/02/2020,1930|13/02/2020,5")
	f.Add("year,doy,hour,minute|2020,32,18,30|NA,1,,")
	f.Add("time|units:days since 1950-01-01|1e300|1601010100|43862.7")
	f.Fuzz(func(t *testing.T, table string) {
		if _, _, err := readTimes(t, timedCSV(table), "360-day"); err != nil && !strings.Contains(err.Error(), "obs.csv") {
			t.Errorf("the file is not named: %v", err)
		}
	})
}
