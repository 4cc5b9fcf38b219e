// Package ensemble reads and writes ensemble members as NetCDF files.
//
// Open examines the first member, and finds its Layout: which variables form the state, and their meshes, levels,
// masks and time. It follows the CF conventions, and the job's table grid or a model's profile where a file does not
// (profile.go). A catalog lists the variables of the files, and a layoutBuilder turns the catalog into the layout. Each
// further member is checked against the layout when it is first read (conform.go).
//
// The layout's Model is what H knows besides the fields (model.go). An inputFinder binds the names in formulas to
// variables, a deriver compiles the derived quantities, and positions.go finds where each member's levels lie.
//
// A Reader and a Writer move the state one slab of levels at a time. In memory, values are unpacked, in the order
// level, y, x, and NaN where they are missing (storage.go). An analysis member is a copy of its forecast's file with
// the fields replaced (NewCopier). A product, such as the mean or the spread, is a new CF file (NewCreator).
// Several ranks can write the slabs of one classic file (Writer.Create and Writer.Join).
package ensemble
