package job

import (
	"flag"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

var update = flag.Bool("update", false, "rewrite the manual's tables of keys and methods")

// checkTable compares the table of a page that starts with a header with the given rows. With -update it rewrites the table.
func checkTable(t *testing.T, page string, header []string, rows [][]string) {
	t.Helper()
	line := func(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }
	var table strings.Builder
	table.WriteString(line(header) + strings.Repeat("|---", len(header)) + "|\n")
	for _, row := range rows {
		table.WriteString(line(row))
	}

	path := "../../../docs/" + page
	text, err := os.ReadFile(path)
	succeed(t, err)
	before, rest, found := strings.Cut(string(text), line(header))
	if !found {
		t.Fatalf("docs/%s has no table that starts with %s", page, line(header))
	}
	_, after, _ := strings.Cut(rest, "\n\n")
	want := before + table.String() + "\n" + after
	if *update {
		write(t, path, want)
	} else if string(text) != want {
		t.Errorf("docs/%s is out of date: run go test ./internal/files/job -update", page)
	}
}

func TestTheManualListsTheKeys(t *testing.T) {
	modes := map[mode]string{0: "all", twin: "twin", external: "external", analysis: "analyze", cycling: "run", files: "files"}
	j := newJob("")
	for _, group := range []string{"variables", "derived", "types", "parameters", "fields"} {
		j.declare(group + ".NAME.key")
	}
	var rows [][]string
	for _, k := range j.keys() {
		fallback := k.fallback
		if k.required == all || k.required != 0 && k.required == k.only {
			fallback = "required"
		} else if k.required != 0 {
			fallback = "required for " + modes[k.required]
		}
		users := modes[k.only]
		if k.flag != "" {
			users += fmt.Sprintf(" (`--%s`)", k.flag)
		}
		if k.needs.name != "" {
			users += ", with " + k.needs.name
		}
		rows = append(rows, []string{"`" + k.name + "`", k.value.describe(), fallback, users, k.doc})
	}
	checkTable(t, "jobs.md", []string{"Key", "Value", "Default", "For", "Meaning"}, rows)
}

func TestTheManualListsTheMethods(t *testing.T) {
	var rows [][]string
	for _, name := range methodsWith(func(filter.Traits) bool { return true }) {
		traits := filter.Method(name).Traits()
		rows = append(rows, []string{"`" + name + "`", traits.Summary, string(traits.Scheme), needs(traits), supports(traits)})
	}
	checkTable(t, "filters.md", []string{"`filter.method`", "What it is", "Scheme", "Needs", "Supports"}, rows)
}

func needs(t filter.Traits) string {
	text := strconv.Itoa(t.FewestMembers) + " or more members"
	if t.Sampled {
		return "one member, and a static ensemble"
	}
	if t.Static {
		text += ", and a static covariance B"
	}
	if t.Adjoint {
		text = strings.Replace(text, "and ", "", 1) + ", and a built-in model with an adjoint"
	}
	if iterates(t) {
		text += ", and a model that is built in or coupled through files"
	}
	return text
}

func supports(t filter.Traits) string {
	var features []string
	add := func(has bool, feature string) {
		if has {
			features = append(features, feature)
		}
	}
	add(t.Localizes, "localization")
	add(hasGroups(t), fmt.Sprintf("groups (default %d)", t.Groups))
	add(t.Probits, "bounds without clipping")
	add(t.Batches, "batches of observations")
	add(t.Ensemble && !iterates(t), "adaptive inflation")
	add(t.Ensemble, "smoothing")
	add(t.Ensemble && estimates(t), "parameter estimation")
	add(isVariational(t), "outer loops, variational quality control")
	return strings.Join(features, ", ")
}
