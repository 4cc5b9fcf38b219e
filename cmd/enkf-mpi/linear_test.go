package main

import (
	"log"
	"os"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// linear is a model for the scripts. Given INPUT OUTPUT START END [PUSH], each hour
// sets tᵢ to 0.5 tᵢ + (0.3 + 0.05 i) tᵢ₋₁ + PUSH on a ring.
func linear() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	check(netcdf.Load())
	hour := func(date string) int {
		h, _ := strconv.Atoi(date[11:13])
		return h
	}
	push, _ := strconv.ParseFloat(append(os.Args, "0")[5], 64)
	f, err := netcdf.Copy(os.Args[2], os.Args[1], "linear")
	check(err)
	t, err := netcdf.ReadAll(f, f.Var("t"))
	check(err)
	for range hour(os.Args[4]) - hour(os.Args[3]) {
		west := t[len(t)-1]
		for i, x := range t {
			t[i], west = 0.5*x+(0.3+0.05*float64(i))*west+push, x
		}
	}
	check(netcdf.Write(f, f.Var("t"), netcdf.Region{}, t))
	check(f.Close())
}
