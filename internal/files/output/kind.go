package output

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
)

// A Kind is a sort of file that the program writes, and recognises by its contents.
type Kind struct {
	noun       string
	recognises func(start []byte) bool
	executable bool
}

func matching(noun, pattern string) Kind {
	return Kind{noun: noun, recognises: func(start []byte) bool { return regexp.MustCompile(`\A` + pattern).Match(start) }}
}

// PageBanner is how every page of a report starts.
const PageBanner = `<!DOCTYPE html>
<html lang="en" data-generator="enkf-mpi">`

// The kinds. Each must also recognise what every earlier release wrote.
var (
	Page    = matching("report", regexp.QuoteMeta(PageBanner))
	Job     = matching("job", regexp.QuoteMeta(job.Banner))
	Picture = matching("figure", `<svg width="[\d.]+pt"[^>]*>\n`+
		`(<g transform="scale\(1, -1\) translate|<rect width="100%" height="100%" fill="#FFFFFF"/>)`)
	SweepTable       = matching("table of a sweep", `.*,score,score_std,spread,runs,diverged,failed[,\n]`)
	RunsTable        = matching("table of runs", `.*,seed,outcome,score,spread,folder[,\n]`)
	ClaimsTable      = matching("table of claims", `where,claim,measured,holds[,\n]`)
	CorrelationTable = matching("table of correlations", `distance[^,\n]*,mean,rms,agreement,noise[,\n]`)
	ScalingTable     = matching("table of scaling", `scaling,ranks,threads,members,columns,total,`)
	ManualPage       = matching("manual page", `(\.nh\n)?\.TH "ENKF\\?-MPI.*"enkf-mpi \d`)
	BatchScript      = Kind{noun: "unedited batch script", recognises: isUneditedScript, executable: true}

	summaryKind = matching("summary", `\{\s*"format": ?\d+,\s*"version": ?"`)
	resultTable = matching("table of results",
		`(cycle,(time|lead|vector|lon|x),|member[,\n]|(variable|event),lead,|(?s:.*),prior_mean,prior_spread,status[,\n])`)
)

// startSize is how much of a file a Kind looks at.
const startSize = 1 << 20

// holds reports whether a path has a file of this kind.
func (k Kind) holds(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, startSize))
	return k.recognises(start)
}

// Check refuses a path where writing a file of this kind would lose anything but an earlier one.
func (k Kind) Check(path string) error {
	if !exists(path) || k.holds(path) {
		return nil
	}
	if info, err := os.Stat(path); err == nil && (isStream(info) || info.Mode().IsRegular() && info.Size() == 0) {
		return nil
	}
	return fault.Input("%s is there already, and is no %s that enkf-mpi wrote: move it, or choose another place for the output",
		path, k.noun)
}

func isStream(info fs.FileInfo) bool { return info.Mode()&(fs.ModeCharDevice|fs.ModeNamedPipe) != 0 }

// Replace writes a file of this kind, if Check allows it. It writes through a link, and to a pipe or a terminal.
func (k Kind) Replace(path string, data []byte) error {
	if err := k.Check(path); err != nil {
		return err
	}
	if info, err := os.Stat(path); err == nil && isStream(info) {
		return os.WriteFile(path, data, 0)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	mode := fs.FileMode(0o666)
	if k.executable {
		mode = 0o777
	}
	err := writeFile(path, data, mode)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return fault.Input("%s: cannot be written: %w", path, fault.Cause(err))
	}
	return err
}

const sealStart = "# enkf-mpi replaces this script only while it is unedited: "

// Seal ends a batch script with a comment that has its checksum. Users are asked to edit these scripts, and an
// edited one is theirs.
func Seal(script string) string {
	return fmt.Sprintf("%s%s%016x\n", script, sealStart, xxh3.HashString(script))
}

// unsealedScript matches the scripts of 0.1.0, as long as they have nothing but comments and their one command.
const unsealedScript = `\A#!/bin/sh\n#SBATCH --job-name=enkf-(mpi|sweep)\n` +
	`(#SBATCH --(array|ntasks|cpus-per-task|mem-per-cpu|time)=.*\n)+#\n((#( .*)?)?\n)+exec .* \\\n\t.*\n\z`

func isUneditedScript(text []byte) bool {
	if script, _, isSealed := bytes.Cut(text, []byte(sealStart)); isSealed {
		return Seal(string(script)) == string(text)
	}
	return regexp.MustCompile(unsealedScript).Match(text)
}
