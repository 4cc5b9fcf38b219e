// Package grid describes where a model's state lies, and what is near what.
//
// A state is a list of fields. Each field has a mesh of points and a number of
// levels, and is stored level by level. The analysis sees the same values as a
// list of columns along a space-filling curve. A column is one point of one
// mesh, and its rows are the levels of all the fields on that mesh.
package grid
