// Package product reads observation products as they are published, such as Argo's profiles or a table with a column
// for each quantity, and rewrites them as CSV with a row for each observation.
//
// All knowledge of a product is in its description, a TOML file that docs/products.md explains. Those in the folder
// known are built in. A description fits a file that has all the variables or columns that it needs.
//
// Both formats are read as blocks of cells, where a cell is a row of a table or a point of a NetCDF variable.
// Formulas are evaluated for a whole block at once.
package product
