// Package jobs embeds the job files of this folder in the program.
package jobs

import "embed"

// Files holds the jobs, each under its name and ".toml", and in papers/ what `reproduce` runs.
//
//go:embed *.toml papers/*.toml
var Files embed.FS
