package main

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/enkf-mpi/enkf-mpi/internal/testenv"
)

// repository returns a new one, whose only commit is the project as it is now.
func repository(t *testing.T) string {
	testenv.NeedProgram(t, "git")
	folder := t.TempDir()
	testenv.Run(t, exec.Command("bash", "-euo", "pipefail", "-c", `cd "$0"
		git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -c | tar -x -C "$1"
		cd "$1"; git init -q -b main; git add -A; git -c user.name=test -c user.email= commit -qm copy`, testenv.Root(), folder))
	return folder
}

func TestReleaseInstalls(t *testing.T) {
	variables := map[string]string{"REPOSITORY": repository(t)}
	for _, name := range []string{"GOCACHE", "GOMODCACHE", "GOPROXY", "GOSUMDB", "GOTOOLCHAIN"} {
		variables[name] = strings.TrimSpace(testenv.Run(t, exec.Command("go", "env", name)))
	}
	runScripts(t, "testdata/release", variables)
}

var (
	shellBlock   = regexp.MustCompile("(?s)\n```sh\n(.*?)```")
	outputBlock  = regexp.MustCompile("(?s)\n```text\n(.*?)```")
	outputFolder = regexp.MustCompile(`--out ([\w./-]+)`)
)

// reader sets up what the manual takes for granted. The targets that would run this test again, or the benchmarks,
// only list their steps.
const reader = `
	make() { case $1 in test | bench) command make --dry-run "$@" ;; *) command make "$@" ;; esac; }
	sudo() { test "$1 $2" = "apt-get install" && apt-get --simulate "${@:2}"; }
	sbatch() { command sbatch --wait "$@"; }
	mkdir home
	export PATH=$PWD/bin:$PATH HOME=$PWD/home GIT_CONFIG_GLOBAL=$PWD/home/.gitconfig GOBIN=$PWD/home/bin GOFLAGS=-trimpath
	export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
	export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_oob_tcp_if_include=lo
	make build
	enkf-mpi init cmd/enkf-mpi/testdata/z500/{prior.nc,obs.csv} --set ensemble.member_dim=time >job.toml
`

// slowPages build for other systems, wait for Slurm's queue, or make long forecasts.
var slowPages = []string{"install.md", "clusters.md", "forecasts.md"}

// exactPages show output that is the same on any processor, because their runs are too short for chaos to amplify rounding.
var exactPages = []string{"own-files.md", "own-model.md"}

// checkShownOutput makes sure that each line of output on a page was printed, apart from its spacing.
func checkShownOutput(t *testing.T, page, printed string) {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	printed = squeeze(printed)
	for _, block := range outputBlock.FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(block[1]) {
			if line := squeeze(line); line != "…" && !strings.Contains(printed, line) {
				t.Errorf("the commands do not print %q", line)
			}
		}
	}
}

// TestReleaseEveryCommandOfTheManualRuns follows each page from its top, in a clone of its own.
func TestReleaseEveryCommandOfTheManualRuns(t *testing.T) {
	testenv.NeedProgram(t, "cdo")
	origin := repository(t)
	goPaths := strings.Fields(testenv.Run(t, exec.Command("go", "env", "GOCACHE", "GOMODCACHE", "GOENV")))
	for page, text := range readManual(t) {
		script := ""
		for _, block := range shellBlock.FindAllStringSubmatch(text, -1) {
			script += block[1]
			for _, folder := range outputFolder.FindAllStringSubmatch(block[1], -1) {
				script += "test -e " + folder[1] + "\n"
			}
		}
		if script == "" {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			if slices.Contains(slowPages, filepath.Base(page)) {
				testenv.Long(t)
			}
			t.Parallel()
			clone := t.TempDir()
			words := []string{"timeout", "1200", "bash", "-euxo", "pipefail", "-c", reader + script}
			if strings.Contains(script, "sbatch ") || strings.Contains(script, "mpirun ") {
				testenv.NeedSlurm(t)
				words = append([]string{filepath.Join(origin, "scripts/with-slurm")}, words...)
			}
			testenv.Run(t, exec.Command("git", "clone", "--quiet", origin, clone))
			shell := exec.Command(words[0], words[1:]...)
			shell.Dir = clone
			shell.Env = append(shell.Environ(), "GOCACHE="+goPaths[0], "GOMODCACHE="+goPaths[1], "GOENV="+goPaths[2])
			printed := testenv.Run(t, shell)
			if slices.Contains(exactPages, filepath.Base(page)) {
				checkShownOutput(t, text, printed)
			}
		})
	}
}
