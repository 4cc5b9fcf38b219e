// Command ring is a small model that knows nothing of assimilation. It stands
// for yours in docs/tutorials/own-model.md.
//
//	ring setup                   writes members/ and obs.csv
//	ring INPUT OUTPUT START END  advances the state in one file, and writes another
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

var start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func main() {
	err := errors.New("usage: ring setup, or ring INPUT OUTPUT START END")
	if args := os.Args[1:]; len(args) == 4 {
		err = forecast(args[0], args[1], args[2], args[3])
	} else if len(args) == 1 && args[0] == "setup" {
		err = setUp()
	}
	if err != nil {
		log.Fatal(err)
	}
}

func forecast(input, output, from, to string) error {
	begin, beginErr := time.Parse(time.RFC3339, from)
	end, endErr := time.Parse(time.RFC3339, to)
	if err := errors.Join(beginErr, endErr); err != nil {
		return err
	}
	state, steps, err := read(input)
	if err != nil {
		return err
	}
	fmt.Println("advancing from", from, "to", to)
	seconds := end.Sub(begin).Seconds()
	advance(state, seconds)
	return write(output, state, steps+seconds/interval)
}

// read returns the state and the count of steps in a file.
func read(path string) (state []float64, steps float64, err error) {
	f, err := netcdf.Open(path)
	if err != nil {
		return nil, 0, err
	}
	defer f.Close()
	state, err = netcdf.ReadAll(f, f.Var("u"))
	if err != nil {
		return nil, 0, err
	}
	count, err := netcdf.ReadAll(f, f.Var("steps"))
	if err != nil {
		return nil, 0, err
	}
	return state, count[0], nil
}

// write saves a state, and a count of steps that is no part of it.
func write(path string, state []float64, steps float64) error {
	ring := []netcdf.Dim{{Name: "x", Len: points}}
	f, err := netcdf.Create(path, netcdf.Header{Dims: ring, Vars: []*netcdf.Var{
		{Name: "x", Type: netcdf.Double, Dims: ring},
		{Name: "u", Type: netcdf.Double, Dims: ring},
		{Name: "steps", Type: netcdf.Double},
	}})
	if err != nil {
		return err
	}
	for i, values := range [][]float64{positions(), state, {steps}} {
		err = errors.Join(err, netcdf.Write(f, f.Vars[i], netcdf.Region{}, values))
	}
	return errors.Join(err, f.Close())
}

func setUp() error {
	e := newExperiment()
	err := os.MkdirAll("members", 0o777)
	for m, guess := range e.guesses {
		err = errors.Join(err, write(fmt.Sprintf("members/mem%02d.nc", m+1), guess, 0))
	}
	text := []byte("x,variable,value,error_std,time\n")
	for cycle, values := range e.observed {
		at := start.Add(time.Duration(cycle) * interval * time.Second).Format(time.RFC3339)
		for i, value := range values {
			text = fmt.Appendf(text, "%d,u,%v,1,%s\n", i, value, at)
		}
	}
	return errors.Join(err, os.WriteFile("obs.csv", text, 0o666))
}
