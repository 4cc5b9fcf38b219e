// Package output is the output folder, its tables and its checkpoint.
//
// Every command writes through this package, which keeps one rule: only what the program wrote is ever replaced,
// and never an input. A single file shows by its contents whether the program wrote it (see Kind). A folder of
// results has an inventory of its files, and one that release 0.1.0 wrote is recognised by its layout.
package output
