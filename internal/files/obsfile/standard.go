package obsfile

import (
	_ "embed"
	"strings"
	"sync"

	"github.com/pelletier/go-toml/v2"
)

// A Standard is what a usual type of DART or IODA observes. It is zero for any other type.
type Standard struct {
	Name  string // the CF standard name
	Units string // those that the maker means, for a record that states none
}

// isMarine reports whether the quantity is one of the sea, whose vertical position is a depth.
func (s Standard) isMarine() bool {
	return strings.Contains(s.Name, "sea_") && !strings.HasPrefix(s.Name, "air_")
}

//go:embed standard.toml
var standardTable []byte

// A usualQuantity is an entry of standard.toml.
type usualQuantity struct {
	Name, Units string
	Above       float64
	Then        string
	Types       []string
}

// usualTypes returns the entry of each type.
var usualTypes = sync.OnceValue(func() map[string]*usualQuantity {
	var table struct{ Quantity []*usualQuantity }
	if err := toml.Unmarshal(standardTable, &table); err != nil {
		panic(err)
	}
	byType := map[string]*usualQuantity{}
	for _, q := range table.Quantity {
		for _, name := range q.Types {
			byType[name] = q
		}
	}
	return byType
})

// StandardOf returns the meaning of a type of DART or IODA. The observed value decides between units where the makers
// of files differ, as between kelvins and degrees Celsius.
func StandardOf(typeName string, value float64) Standard {
	q := usualTypes()[typeName]
	switch {
	case q == nil:
		return Standard{}
	case q.Then != "" && value > q.Above:
		return Standard{Name: q.Name, Units: q.Then}
	}
	return Standard{Name: q.Name, Units: q.Units}
}

// standardOf is StandardOf for a record of a file. In a user's own file a standard name implies no units.
func standardOf(r *Record, isForeign bool) Standard {
	s := StandardOf(r.Variable, r.Value)
	if s.Name == r.Variable && !isForeign {
		return Standard{}
	}
	return s
}
