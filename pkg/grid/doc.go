// Package grid describes where a model's state lies, and what is near what.
//
// A state is a list of fields. Each [Field] has a horizontal [Mesh] and some [Levels], and is stored level by level.
// A [Slab] is some consecutive levels of one field, and is the unit in which members are read and written.
//
// The analysis sees the same values as a list of columns along a space-filling curve, so that any run of columns is
// a compact patch. A column is one point of one mesh, and its rows are the levels of all the fields on that mesh.
// A [Grid] maps between the two views.
//
// To find the local observations of a column, put their positions into an [Index], and make a [Search] of it with
// a [Localization].
package grid
