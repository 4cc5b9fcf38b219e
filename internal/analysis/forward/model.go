package forward

import (
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/formula"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/obs"
)

// A Model is what H knows of a model besides its state: the quantities that follow from its variables,
// and where the levels of each lie. It does not change, so goroutines may share it.
//
// A program is evaluated at one point of a mesh. An input that lies on another mesh is interpolated to that point.
type Model struct {
	// Inputs are what the programs read, by number. The first are the fields of the state, in their order.
	Inputs []Input

	// Quantities are what can be observed. The first are the fields of the state, in their order.
	Quantities []Quantity

	// Terrain, unless nil, is the height of the ground. A station that lies more than
	// MostElevation above or below it cannot be used, by a quantity that reads StationHeight.
	Terrain       *formula.Program
	MostElevation float64

	// ExtendsToSurface has an observation between the surface and the nearest level take that level's value.
	ExtendsToSurface bool
}

// StationHeight is the input that stands for the height of an observation's station, or else for the Terrain.
const StationHeight = -1

// An Input is a field of the state, a variable that each member has beside its state, or one that all members share.
type Input struct {
	grid.Field       // whose Mesh is one of the state's
	Shared     Fixed // nil unless all members share it
}

// Fixed are the values of a field that all members share. They may be read only when they are needed.
type Fixed interface {
	// At returns a value, which is NaN if it cannot be read.
	At(level, point int) float64

	// ReadAll reads all values now.
	ReadAll()

	// Err returns why a value could not be read, once no goroutine is reading.
	Err() error
}

// ReadAll reads all values of the shared inputs, so that H cannot fail later. The model may be nil.
func (m *Model) ReadAll() error {
	for k := 0; m != nil && k < len(m.Inputs); k++ {
		if shared := m.Inputs[k].Shared; shared != nil {
			shared.ReadAll()
		}
	}
	return m.Err()
}

// Err returns the first failure to read a shared input. After one, H is wrong. The model may be nil.
func (m *Model) Err() (err error) {
	for k := 0; m != nil && k < len(m.Inputs) && err == nil; k++ {
		if shared := m.Inputs[k].Shared; shared != nil {
			err = shared.Err()
		}
	}
	return err
}

// A Quantity is a field of the state under some name, or the result of a program.
type Quantity struct {
	Name, Units string
	Mesh        grid.Mesh

	Field   int              // of the state, or −1
	Program *formula.Program // nil for a field

	// Levels are its fixed or nominal ones, or nil at the surface.
	Levels *grid.Levels

	// Coordinates give the position of each of its levels, in each coordinate that the model can tell.
	Coordinates map[obs.Coordinate]*formula.Program

	// DepthOrHeight, unless nil, is a length that is either the depth or its negative. H reads this length in place of
	// the depth among the Coordinates, whose program needs all levels of every member to find the sign.
	// H takes the sign from the first member, in the columns around the observation.
	DepthOrHeight *formula.Program

	// Surfaces give the position of the ground or of the sea's surface, in those coordinates that have one.
	Surfaces map[obs.Coordinate]*formula.Program

	// AtSurface names the quantity that stands for this one at a station, such as the temperature at 2 m, or is "".
	AtSurface string
}
