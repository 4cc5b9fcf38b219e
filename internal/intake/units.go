package intake

import (
	"cmp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/convert"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

// toUnitsOf returns the change from an observation's units to those of a field.
func toUnitsOf(field grid.Field, from string) (convert.Linear, bool) {
	name := strings.ToLower(cmp.Or(field.StandardName, field.Name))
	isSalinity := strings.Contains(name, "salin") || slices.Contains([]string{"salt", "sal", "psal", "so", "sos", "sss"}, name)
	switch {
	case !isSalinity:
		return convert.Between(from, field.Units)
	case !strings.Contains(name, "absolute"):
		return convert.BetweenSalinities(from, field.Units)
	case field.Units == "1": // an absolute salinity is a true mass fraction
		return convert.Between(from, "kg/kg")
	}
	return convert.Between(from, field.Units)
}
