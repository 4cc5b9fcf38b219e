package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/internal/app/workload"
	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf"
)

// enkfCSettings describe G1 to EnKF-C: no superobservations, no thinning and no inflation.
var enkfCSettings = map[string]string{
	"main.prm": "<mode>\nTIME = 0 days since 2000-01-01\n" +
		"MODEL = model.prm\nGRID = grid.prm\nOBSTYPES = types.prm\nOBS = obs.prm\n" +
		"ENSDIR = members\nLOCRAD = 1500\nSTRIDE = <stride>\nSOBSTRIDE = 0\nFIELDBUFFERSIZE = 16\n",
	"model.prm": "NAME = G1\nVAR = temp\n",
	"grid.prm":  "NAME = g\nDATA = members/mem001_temp.nc\nXVARNAME = lon\nYVARNAME = lat\nVTYPE = z\nZVARNAME = lev\n",
	"types.prm": "NAME = TEM\nISSURFACE = 0\nVAR = temp\nHFUNCTION = standard\nPERMIT_LOCATION_BASED_THINNING = no\n",
	"obs.prm":   "PRODUCT = G1\nTYPE = TEM\nREADER = scattered\nPARAMETER VARNAME = value\nFILE = obs.nc\n",
}

// enoiScheme stands for EnKF-C's EnOI, whose background is the first member.
const enoiScheme = "EnOI"

// timeEnKFC returns the seconds of EnKF-C's three programs on G1, with a transform for every stride-th column.
func timeEnKFC(scheme string, stride int) float64 {
	mode := "MODE = ENKF\nSCHEME = " + scheme
	if scheme == enoiScheme {
		mode = "MODE = ENOI\nBGDIR = members"
	}
	folder, programs := scratch("enkf-c"), must(filepath.Abs(*enkfC))
	seconds := math.Inf(1)
	for range min(*repeats, 3) {
		setUpEnKFC(folder, strings.NewReplacer("<mode>", mode, "<stride>", fmt.Sprint(stride)))
		start := time.Now()
		for _, name := range []string{"enkf_prep", "enkf_calc", "enkf_update"} {
			command := onOneCore(0, filepath.Join(programs, name), "main.prm")
			command.Dir = folder
			command.Env = append(blasEnvironment(kernel.Active()), "OMPI_MCA_btl=self", "OMPI_MCA_oob_tcp_if_include=lo")
			if log, err := command.CombinedOutput(); err != nil {
				check(fmt.Errorf("%s: %w\n%s", name, err, log))
			}
		}
		seconds = min(seconds, time.Since(start).Seconds())
	}

	return seconds
}

// differenceFromEnKFC returns how far EnKF-C's last analysis of the first member is from ours with the same taper.
func differenceFromEnKFC(method string) float64 {
	g1(1, 1, 1, "--filter", method, "--taper", "gaspari-cohn-squared", "--distance", "chord").once()
	theirs := readVariable(scratch("enkf-c", "members", "mem001_temp.nc.analysis"), workload.Variable)
	return floats.Distance(theirs, readVariable(scratch("out0", "analysis", "mem001.nc"), workload.Variable), math.Inf(1))
}

func readVariable(path, name string) []float64 {
	f := must(netcdf.Open(path))
	defer f.Close()
	return must(netcdf.ReadAll(f, f.Var(name)))
}

func setUpEnKFC(folder string, settings *strings.Replacer) {
	check(os.RemoveAll(folder))
	check(os.MkdirAll(filepath.Join(folder, "members"), 0o777))
	for m := range workload.Members {
		check(os.Symlink(workload.MemberFile(g1Folder(1), m),
			filepath.Join(folder, "members", fmt.Sprintf("mem%03d_temp.nc", m+1))))
	}
	check(os.Symlink(workload.MemberFile(g1Folder(1), 0), filepath.Join(folder, "members", "bg_temp.nc")))
	for name, text := range enkfCSettings {
		check(os.WriteFile(filepath.Join(folder, name), []byte(settings.Replace(text)), 0o666))
	}

	items := must(must(workload.New(1)).Observations(0)).Items
	names := []string{"lon", "lat", "z", "value", "error_std", "time"}
	header := netcdf.Header{Dims: []netcdf.Dim{{Name: "n", Len: len(items)}}}
	for _, name := range names {
		header.Vars = append(header.Vars, &netcdf.Var{Name: name, Type: netcdf.Double, Dims: header.Dims})
	}
	header.Vars[slices.Index(names, "time")].Attrs = netcdf.Attrs{{Name: "units", Text: "days since 2000-01-01"}}
	f := must(netcdf.Create(filepath.Join(folder, "obs.nc"), header))
	for k, v := range header.Vars {
		var values []float64
		for _, o := range items {
			values = append(values, []float64{o.Lon, o.Lat, o.Level, o.Value, o.Error, 0}[k])
		}
		check(netcdf.Write(f, v, netcdf.Region{}, values))
	}
	check(f.Close())
}
