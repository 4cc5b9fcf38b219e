package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"time"
)

const (
	days    = 60
	members = 16
)

// truth has the parameters that the calibration is to find.
var truth = parameters{logCapacity: math.Log(150), logEvaporation: math.Log(3), logResidence: math.Log(4)}

// setUp makes up the rain, the readings of a gauge, and members that know the parameters only roughly.
func setUp() error {
	random := rand.New(rand.NewPCG(1, 2))
	rain, rainTable := make([]float64, days), []byte("date,rain\n")
	for day := range rain {
		if random.Float64() < 0.35 {
			rain[day] = math.Round(120*random.ExpFloat64()) / 10
		}
		rainTable = fmt.Appendf(rainTable, "%s,%g\n", date(day), rain[day])
	}
	gauge := []byte("time,variable,value,error_std\n")
	for _, s := range truth.run(state{soil: 60, river: 5}, rain) {
		std := 0.05 + 0.1*s.discharge
		gauge = fmt.Appendf(gauge, "%s,discharge,%.3f,%.3f\n", date(int(s.day)), s.discharge+std*random.NormFloat64(), std)
	}
	err := errors.Join(os.WriteFile("rain.csv", rainTable, 0o666), os.WriteFile("gauge.csv", gauge, 0o666))
	err = errors.Join(err, os.MkdirAll("members", 0o777))
	about := func(guess, std float64) float64 { return math.Log(guess) + std*random.NormFloat64() }
	for m := 1; m <= members && err == nil; m++ {
		p := parameters{logCapacity: about(100, 0.5), logEvaporation: about(2, 0.5), logResidence: about(8, 0.5)}
		first := state{soil: math.Exp(about(50, 0.3)), river: math.Exp(about(5, 0.3))}
		err = write(fmt.Sprintf("members/mem%02d.nc", m), p, []state{first})
	}
	return err
}

func date(day int) string { return start.AddDate(0, 0, day).Format(time.DateOnly) }
