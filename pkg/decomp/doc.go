// Package decomp says which rank owns which member, column and observation.
//
// A [Partition] cuts a numbered list of items into consecutive parts, one for each rank. [Even] balances the
// number of items over the ranks, [Spread] over the nodes too, and [Weighted] balances their cost. All three are pure
// arithmetic, so every rank reaches the same answer without a message.
//
// A grid numbers its columns along a Hilbert curve, so a consecutive range of columns is a compact tile.
package decomp
