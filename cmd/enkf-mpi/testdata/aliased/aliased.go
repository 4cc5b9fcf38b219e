// Package aliased offers names that are declared elsewhere, for the test of the promises.
package aliased

import "github.com/enkf-mpi/enkf-mpi/cmd/enkf-mpi/testdata/aliased/internal/inner"

// A Point is declared in an internal package.
type Point = inner.Place

// A Box is generic.
type Box[T any] = inner.Holder[T]

// A Site has promoted fields and methods.
type Site struct{ inner.Place }

// Origin names the type that Point stands for.
func Origin() inner.Place { return inner.Place{} }
