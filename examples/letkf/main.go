// Command letkf is a whole distributed LETKF, made of the packages decomp, transpose, filter, comm and grid.
// The analysis is in letkf.go. This file makes up a small problem and starts the ranks.
//
//	go build -o letkf ./examples/letkf && mpirun -np 3 ./letkf
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/comm/mpi"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
)

const members = 20

var localization = grid.Localization{Cutoff: 3000e3, Taper: grid.GaspariCohn, Distance: grid.Arc}

// A problem is a field on the globe whose truth is zero, and which is observed at every seventh point.
type problem struct {
	grid         *grid.Grid
	observations []observation
	ensemble     ensemble
}

type observation struct {
	point           int
	position        grid.Point
	value, errorStd float64
}

// An ensemble is the states of this rank's members, by their numbers. It is a transpose.Source and a transpose.Sink.
type ensemble map[int][]float64

func (e ensemble) Read(member int, slab grid.Slab, values []float64) error {
	copy(values, e[member][slab.Offset:])
	return nil
}

func (e ensemble) Write(member int, slab grid.Slab, values []float64) error {
	copy(e[member][slab.Offset:], values)
	return nil
}

// newProblem returns the problem with the members from first to end−1, each of which is a random wave.
func newProblem(first, end int) (*problem, error) {
	mesh, err := grid.NewLonLat(floats.Span(make([]float64, 72), 0, 355), floats.Span(make([]float64, 33), -80, 80))
	if err != nil {
		return nil, err
	}
	p := &problem{ensemble: ensemble{}}
	noise := rand.New(rand.NewPCG(0, 0))
	for point := 0; point < mesh.Len(); point += 7 {
		p.observations = append(p.observations, observation{point, mesh.At(point), 0.1 * noise.NormFloat64(), 0.1})
	}
	for m := first; m < end; m++ {
		random := rand.New(rand.NewPCG(1, uint64(m)))
		east, north, phase := float64(random.IntN(4)), 4*random.Float64(), 360*random.Float64()
		for point := range mesh.Len() {
			at := mesh.At(point)
			p.ensemble[m] = append(p.ensemble[m], math.Sin((east*at.Lon+north*at.Lat+phase)*math.Pi/180))
		}
	}
	p.grid, err = grid.New(grid.Field{Name: "h", Mesh: mesh})
	return p, err
}

// observe is the observation operator H.
func (p *problem) observe(member int) (hx []float64) {
	for _, o := range p.observations {
		hx = append(hx, p.ensemble[member][o.point])
	}
	return hx
}

func run(c comm.Comm) error {
	p, err := newProblem(decomp.Even(members, c.Size()).Range(c.Rank()))
	if err != nil {
		return err
	}
	errorOfFirst := func() float64 { return floats.Norm(p.ensemble[0], 2) / math.Sqrt(float64(p.grid.Len())) }
	before := errorOfFirst()
	if err := analyse(context.Background(), c, p); err != nil {
		return err
	}
	if c.Rank() == 0 {
		fmt.Printf("on %d ranks, the error of member 1 went from %.12f to %.12f\n", c.Size(), before, errorOfFirst())
	}
	return nil
}

func main() {
	launcher, isLaunched := mpi.Detect()
	if !isLaunched { // the ranks are then goroutines
		if err := comm.Run(2, run); err != nil {
			log.Fatal(err)
		}
		return
	}
	world, err := mpi.Open(launcher)
	if err == nil {
		err = run(world)
	}
	if err != nil {
		log.Fatal(err)
	}
	world.Close()
	mpi.Exit(0)
}
