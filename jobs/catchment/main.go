// Command catchment is a small rainfall-runoff model with no grid. docs/iterative.md fits its parameters.
//
//	catchment setup                        writes members/, rain.csv and gauge.csv
//	catchment RAIN INPUT OUTPUT START END  runs from the state at START, and writes that of each day until END
package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

var start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func main() {
	err := errors.New("usage: catchment setup, or catchment RAIN INPUT OUTPUT START END")
	if args := os.Args[1:]; len(args) == 5 {
		err = forecast(args[0], args[1], args[2], args[3], args[4])
	} else if len(args) == 1 && args[0] == "setup" {
		err = setUp()
	}
	if err != nil {
		log.Fatal(err)
	}
}

func forecast(rainFile, input, output, from, to string) error {
	first, firstErr := dayOf(from)
	end, endErr := dayOf(to)
	rain, rainErr := readRain(rainFile)
	if err := errors.Join(firstErr, endErr, rainErr); err != nil {
		return err
	}
	if first < 0 || end <= first || end > len(rain) {
		return fmt.Errorf("%s does not cover %s to %s", rainFile, from, to)
	}
	p, s, err := read(input, float64(first))
	if err != nil {
		return err
	}
	return write(output, p, p.run(s, rain[first:end]))
}

func dayOf(text string) (int, error) {
	t, err := time.Parse(time.RFC3339, text)
	return int(t.Sub(start).Hours() / 24), err
}

// readRain returns the rain of each day since the start.
func readRain(path string) (rain []float64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	rows, err := csv.NewReader(f).ReadAll()
	for k := 1; k < len(rows) && err == nil; k++ {
		var amount float64
		amount, err = strconv.ParseFloat(rows[k][len(rows[k])-1], 64)
		rain = append(rain, amount)
	}
	return rain, err
}

// read returns the parameters in a file, and its state of a day.
func read(path string, day float64) (p parameters, s state, err error) {
	f, err := netcdf.Open(path)
	if err != nil {
		return p, s, err
	}
	defer f.Close()
	values := map[string][]float64{}
	for _, v := range f.Vars {
		if values[v.Name], err = netcdf.ReadAll(f, v); err != nil {
			return p, s, err
		}
	}
	k := slices.Index(values["time"], day)
	if k < 0 {
		return p, s, fmt.Errorf("%s has no record of day %g", path, day)
	}
	p = parameters{
		logCapacity: values["log_capacity"][0], logEvaporation: values["log_evaporation"][0],
		logResidence: values["log_residence"][0],
	}
	return p, state{day: day, soil: values["soil"][k], river: values["river"][k]}, nil
}

// write saves the parameters, and a record for each state.
func write(path string, p parameters, history []state) error {
	records := []netcdf.Dim{{Name: "time", Len: len(history)}}
	header, values := netcdf.Header{Dims: records}, [][]float64{}
	addSeries := func(name, units string, of func(state) float64) {
		attrs := netcdf.Attrs{{Name: "units", Type: netcdf.Char, Text: units}}
		header.Vars = append(header.Vars, &netcdf.Var{Name: name, Type: netcdf.Double, Dims: records, Attrs: attrs})
		var series []float64
		for _, s := range history {
			series = append(series, of(s))
		}
		values = append(values, series)
	}
	addNumber := func(name string, value float64) {
		header.Vars = append(header.Vars, &netcdf.Var{Name: name, Type: netcdf.Double})
		values = append(values, []float64{value})
	}
	addSeries("time", "days since 2020-01-01", func(s state) float64 { return s.day })
	addSeries("soil", "mm", func(s state) float64 { return s.soil })
	addSeries("river", "mm", func(s state) float64 { return s.river })
	addSeries("discharge", "mm", func(s state) float64 { return s.discharge })
	addNumber("log_capacity", p.logCapacity)
	addNumber("log_evaporation", p.logEvaporation)
	addNumber("log_residence", p.logResidence)

	f, err := netcdf.Create(path, header)
	if err != nil {
		return err
	}
	for i, v := range f.Vars {
		err = errors.Join(err, netcdf.Write(f, v, netcdf.Region{}, values[i]))
	}
	return errors.Join(err, f.Close())
}
