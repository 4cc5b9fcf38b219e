// Package transpose moves an ensemble between its two layouts: whole members,
// spread over the ranks, and tiles of columns, each with all members. It also
// routes observations to the tiles. Every rank must make the same calls in the
// same order.
package transpose
