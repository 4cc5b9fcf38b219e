// Package assim is the distributed analysis, and the cycle around it.
//
//	whole members, spread over ranks     column tiles, all members of each column
//	────────────────────────────────     ────────────────────────────────────────
//	forecast ─► H(x) ── all-to-all ─►  check each report on its owner, and
//	    ▲                              pass it to the tiles in reach
//	    │       state ─ all-to-all ─►  local analyses, inflation, scores
//	    └────────────── all-to-all ◄─  analysed state
//
// Every rank makes the same calls with the same arguments, except for its own
// members. The results have the same bits for any number of ranks and threads.
// An error on one rank is returned on all.
package assim
