// Package models is the table of built-in models.
package models

import (
	"maps"
	"slices"

	"github.com/enkf-mpi/enkf-mpi/pkg/model"
	"github.com/enkf-mpi/enkf-mpi/pkg/model/qg3"
)

var table = map[string]func() model.Twin{
	"qg3": func() model.Twin { return qg3.New() },
}

// Names lists the models.
func Names() []string { return slices.Sorted(maps.Keys(table)) }

// New returns the model of one of those names.
func New(name string) model.Twin { return table[name]() }
