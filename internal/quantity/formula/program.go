// Package formula computes derived quantities, such as a pressure or a temperature, from a model's variables.
package formula

// A Program is a formula whose names have been resolved. It does not change, so goroutines may share it.
type Program struct {
	levels int
	inputs []int
}

// Levels returns the number of levels of the result, which is 1 at the surface.
func (p *Program) Levels() int { return p.levels }

// Inputs lists the numbers of the inputs that the program reads, ascending.
func (p *Program) Inputs() []int { return p.inputs }

// A Column gives a program its inputs, for several lanes at once. The lanes may be members, or points.
type Column interface {
	// Load sets each lane to the value of an input on a level.
	Load(lanes []float64, input, level int)
}
