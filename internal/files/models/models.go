// Package models is the table of built-in models.
package models

import (
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/channel"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/heldsuarez"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/lorenz"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

// Options are what a job may choose of a model.
type Options struct {
	Size, Levels int
	Network      channel.Network
}

// A Kind is a built-in model.
type Kind struct {
	New                      func(Options) (model.Twin, error) // fails only for a wrong size
	Units                    string                            // of its scores
	Observed                 map[string]string                 // the units of the types that are no field
	Size                     int                               // the default, if it has a choice
	Levels                   int                               // likewise
	HasNetwork, HasFastWaves bool
	HasAdjoint               bool // it is a model.Differentiable
	InSteps                  bool // its time counts steps, and not seconds
}

var table = map[string]Kind{
	"qg3": {
		New:   func(Options) (model.Twin, error) { return qg3.New(), nil },
		Units: "m2 s-1", Observed: map[string]string{"u": "m s-1", "v": "m s-1", "thickness": "m2 s-1"},
		HasAdjoint: true,
	},
	"channel": {
		New:   func(o Options) (model.Twin, error) { return channel.New(o.Size, o.Network) },
		Units: "m2 s-1", Observed: map[string]string{"u": "m s-1", "v": "m s-1", "theta": "K"},
		Size: channel.PaperSize, HasNetwork: true,
	},
	"held-suarez": {
		New:   func(o Options) (model.Twin, error) { return heldsuarez.New(o.Size, o.Levels) },
		Units: "m s-1", Size: heldsuarez.PaperTruncation, Levels: heldsuarez.PaperLevels, HasFastWaves: true,
	},
	"lorenz63": {New: func(Options) (model.Twin, error) { return lorenz.New63(), nil }, InSteps: true, HasAdjoint: true},
	"lorenz96": {
		New:  func(o Options) (model.Twin, error) { return lorenz.New96(o.Size), nil },
		Size: 40, InSteps: true, HasAdjoint: true,
	},
}

// Names lists the models.
func Names() []string { return slices.Sorted(maps.Keys(table)) }

// WithAdjoint lists the models that have an adjoint.
func WithAdjoint() []string {
	return slices.DeleteFunc(Names(), func(name string) bool { return !table[name].HasAdjoint })
}

// Named returns the model of one of those names, or else the zero Kind.
func Named(name string) Kind { return table[name] }
