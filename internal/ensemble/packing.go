package ensemble

import (
	"math"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/internal/netcdf"
)

// A packing is how a variable's values are stored: value = stored × scale + offset.
type packing struct {
	scale, offset float64

	// Of whole numbers only:
	whole       bool
	least, most float64
	missing     []float64
}

func isFloat(t netcdf.Type) bool { return t == netcdf.Float || t == netcdf.Double }

func packingOf(v *netcdf.Var) packing {
	p := packing{scale: v.Attrs.Number("scale_factor", 1), offset: v.Attrs.Number("add_offset", 0)}
	if p.whole = v.Type.IsNumber() && !isFloat(v.Type); p.whole {
		p.least, p.most = v.Type.Range()
		p.missing = missingValues(v)
	}
	return p
}

func (p *packing) isScaled() bool { return p.scale != 1 || p.offset != 0 }

func (p *packing) unpack(stored float64) float64 {
	if !p.isScaled() {
		return stored
	}
	return stored*p.scale + p.offset
}

// pack returns the nearest value that can be stored and is not a fill value, and whether x was beyond them.
func (p *packing) pack(x float64) (stored float64, saturated bool) {
	if stored = (x - p.offset) / p.scale; !p.whole {
		return stored, false
	}
	exact := math.Round(stored)
	stored = min(max(exact, p.least), p.most)
	for step := math.Copysign(1, (p.least+p.most)/2-stored); slices.Contains(p.missing, stored); {
		stored += step
	}
	return stored, stored != exact
}

// missingValues returns the stored values that mark a masked cell, as the variable's type rounds them.
func missingValues(v *netcdf.Var) []float64 {
	values := slices.Concat([]float64{v.Fill()}, v.Attrs.Numbers("missing_value"))
	for i := range values {
		if v.Type == netcdf.Float {
			values[i] = float64(float32(values[i]))
		}
	}
	return slices.Compact(values)
}
