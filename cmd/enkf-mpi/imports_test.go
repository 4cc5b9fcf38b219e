package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// layers is the order of docs/architecture.md. A package may import its own layer and those below.
var layers = []string{
	"cmd bench jobs/ring jobs/catchment examples",
	"internal/app",
	"internal/report",
	"internal/files jobs",
	"pkg/assim",
	"internal/analysis",
	"pkg/transpose",
	"pkg/filter",
	"pkg/model pkg/verify pkg/covariance pkg/obs pkg/grid",
	"internal/sys internal/num internal/quantity internal/testenv pkg/comm pkg/decomp",
}

func TestImportsPointDown(t *testing.T) {
	const module = "github.com/enkf-mpi/enkf-mpi/"
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	layer := func(path string) int {
		return slices.IndexFunc(layers, func(names string) bool {
			return slices.ContainsFunc(strings.Fields(names), func(name string) bool {
				return strings.HasPrefix(path+"/", module+name+"/")
			})
		})
	}
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module) && (layer(paths[0]) < 0 || layer(imported) < layer(paths[0])) {
				t.Errorf("%s imports %s", paths[0], imported)
			}
		}
	}
}
