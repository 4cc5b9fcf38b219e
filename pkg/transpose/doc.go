// Package transpose moves an ensemble between its two layouts:
//
//	whole members, spread over the ranks  ⇄  tiles of columns, each with all members
//
// A [Transposer] makes both moves. On the way to the tiles it can also send each member's H(x) to the ranks that
// own the observations. A [Halo] then brings each tile the observations in its reach. The program in
// examples/letkf is a whole distributed LETKF that is built from both.
//
// Every rank must make the same calls in the same order. An error on one rank is returned on all.
package transpose
