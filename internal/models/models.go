// Package models is the table of built-in models.
package models

import (
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/lorenz"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

// A Kind is a built-in model.
type Kind struct {
	New      func(size int) model.Twin
	Units    string            // of its scores
	Observed map[string]string // the units of the types that are no field
	HasSize  bool
	InSteps  bool // its time counts steps, and not seconds
}

var table = map[string]Kind{
	"qg3":      {New: func(int) model.Twin { return qg3.New() }, Units: "m2 s-1", Observed: map[string]string{"u": "m s-1", "v": "m s-1", "thickness": "m2 s-1"}},
	"lorenz63": {New: func(int) model.Twin { return lorenz.New63() }, InSteps: true},
	"lorenz96": {New: func(size int) model.Twin { return lorenz.New96(size) }, HasSize: true, InSteps: true},
}

// Names lists the models.
func Names() []string { return slices.Sorted(maps.Keys(table)) }

// Named returns the model of one of those names, or else the zero Kind.
func Named(name string) Kind { return table[name] }
