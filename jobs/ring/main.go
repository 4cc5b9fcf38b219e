// Command ring is a small model that knows nothing of assimilation. It stands
// for yours in docs/coupling.md.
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
	begin, err := time.Parse(time.RFC3339, from)
	end, err2 := time.Parse(time.RFC3339, to)
	f, err3 := netcdf.Open(input)
	if err := errors.Join(err, err2, err3); err != nil {
		return err
	}
	defer f.Close()
	state, err := netcdf.ReadAll(f, f.Var("u"))
	steps, err2 := netcdf.ReadAll(f, f.Var("steps"))
	if err := errors.Join(err, err2); err != nil {
		return err
	}
	fmt.Println("advancing from", from, "to", to)
	advance(state, end.Sub(begin).Seconds())
	return write(output, state, steps[0]+end.Sub(begin).Seconds()/interval)
}

// write saves a state, and a count of steps that is no part of it.
func write(path string, state []float64, steps float64) error {
	ring := []netcdf.Dim{{Name: "x", Len: points}}
	f, err := netcdf.Create(path, netcdf.Header{Dims: ring, Vars: []*netcdf.Var{
		{Name: "x", Type: netcdf.Double, Dims: ring}, {Name: "u", Type: netcdf.Double, Dims: ring}, {Name: "steps", Type: netcdf.Double},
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
	e, err := newExperiment(), os.MkdirAll("members", 0o777)
	for m, guess := range e.guesses {
		err = errors.Join(err, write(fmt.Sprintf("members/mem%02d.nc", m+1), guess, 0))
	}
	text := []byte("x,variable,value,error_std,time\n")
	for cycle, values := range e.observed {
		for i, value := range values {
			text = fmt.Appendf(text, "%d,u,%v,1,%s\n", i, value, start.Add(time.Duration(cycle)*interval*time.Second).Format(time.RFC3339))
		}
	}
	return errors.Join(err, os.WriteFile("obs.csv", text, 0o666))
}
