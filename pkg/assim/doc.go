// Package assim is the distributed analysis, and the cycle around it.
//
//	whole members, spread over ranks     column tiles, all members of each column
//	────────────────────────────────     ────────────────────────────────────────
//	forecast ─► H(x) ── all-to-all ─►  quality control on each observation's owner,
//	    ▲                              which passes it to the tiles in reach
//	    │       state ─ all-to-all ─►  local analyses, inflation, diagnostics
//	    └────────────── all-to-all ◄─  analysed state
//
// That is the course of a plain Task. One that is [Shared] applies H in the tiles instead, so that no rank needs
// all observations or a whole member.
//
// Start reading at [RunCycles], the one cycle loop, and at [Analyzer.Analyze], the one analysis. This package
// only orders their steps, each of which is a package under internal/analysis. [Cycle] cycles a model in memory.
//
// Every rank makes the same calls with the same arguments, except for its own members. The results have the same
// bits for any number of ranks and threads. An error on one rank is returned on all.
package assim
