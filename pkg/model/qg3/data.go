package qg3

import (
	_ "embed"
	"encoding/binary"
)

// embedded holds the variables orography, land, forcing and psi_start of
// testdata/t21.nc, in that order, as little-endian float64. So the model runs
// without libnetcdf. NOTICE credits their sources.
//
//go:embed t21.bin
var embedded []byte

type boundary struct {
	Orography, Land [points]float64
	Forcing, Start  [levels * points]float64
}

func loadBoundary() *boundary {
	b := new(boundary)
	if _, err := binary.Decode(embedded, binary.LittleEndian, b); err != nil {
		panic("qg3: " + err.Error())
	}
	return b
}
