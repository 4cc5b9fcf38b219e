package output

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"
)

// An oldFolder tells the program's files from others in a folder that has no inventory, as release 0.1.0 left it.
// A file is the program's if it lies where that release put one, and shows its origin.
type oldFolder struct {
	isRun    bool
	members  int       // or 0 if the summary is gone
	finished time.Time // when the summary was written

	product, member, modelFile, perturbed *regexp.Regexp
	strays                                map[string][]string // by folder of members
}

func newOldFolder(folder string) *oldFolder {
	old := &oldFolder{isRun: Job.holds(filepath.Join(folder, JobFile)), strays: map[string][]string{}}
	summaryPath := filepath.Join(folder, SummaryFile)
	if summaryKind.holds(summaryPath) {
		old.isRun = true
		if summary, err := ReadSummary(folder); err == nil {
			old.members = summary.Members
		}
		if info, err := os.Stat(summaryPath); err == nil {
			old.finished = info.ModTime()
		}
	}
	old.product = regexp.MustCompile(`^([^/]+|cycles/cycle-\d+/(member-parameters\.csv|` +
		`(mean|spread|increment|error|truth|forecast-error|(quantile|probability|singular)[^/]*)\.nc))$`)
	old.member = regexp.MustCompile(`^(analysis|increments|smoothed/cycle-\d+|cycles/cycle-\d+/analysis)/([^/]+)(/.+)?$`)
	old.modelFile = regexp.MustCompile(`^(forecasts/mem\d+)/(.+)$`)
	old.perturbed = regexp.MustCompile(`^()(mem\d{3,}(?:\.nc)?)(/.+)?$`)
	return old
}

func (old *oldFolder) owns(folder, name string, info fs.FileInfo) bool {
	path := filepath.Join(folder, name)
	member := old.perturbed.FindStringSubmatch(name)
	if old.isRun {
		member = old.member.FindStringSubmatch(name)
	}
	if member != nil {
		return old.ownsPart(filepath.Join(folder, member[1]), member[2], member[3], info)
	}
	if !old.isRun {
		return false
	}
	if within := old.modelFile.FindStringSubmatch(name); within != nil {
		// A model may write any file, but not after its run has ended.
		hasLog := exists(filepath.Join(folder, within[1], "model.log"))
		return within[2] == "model.log" || hasLog && !info.ModTime().After(old.finished)
	}
	isAtTop := filepath.Dir(name) == "."
	return old.product.MatchString(name) && (!isAtTop || slices.Contains(entries, name)) && showsOrigin(path, info)
}

// ownsPart judges a member's file. Its part is its path within a member that is a folder, and otherwise empty.
func (old *oldFolder) ownsPart(members, member, part string, info fs.FileInfo) bool {
	if _, known := old.strays[members]; !known {
		old.strays[members] = old.findStrays(members)
	}
	if slices.Contains(old.strays[members], member) {
		return false
	}
	if showsOrigin(filepath.Join(members, member, part), info) {
		return true
	}
	if part == "" || !holdsMarked(filepath.Join(members, member)) {
		return false
	}
	// The files without any field were copied as they were. Each is older than the summary, or in other members too.
	others, _ := namesIn(members)
	return !info.ModTime().After(old.finished) || slices.ContainsFunc(others, func(other string) bool {
		return other != member && exists(filepath.Join(members, other, part))
	})
}

// holdsMarked reports whether a folder has a NetCDF file that the program wrote.
func holdsMarked(folder string) (found bool) {
	_ = walk(folder, ".", func(name string, info fs.FileInfo) {
		found = found || info.Mode().IsRegular() && isMarked(filepath.Join(folder, name))
	})
	return found
}

// findStrays finds the likes of mem001-backup.nc: if a folder has more names than the run had members, those that
// differ from the commonest in more than their numbers.
func (old *oldFolder) findStrays(members string) []string {
	names, _ := namesIn(members)
	names = slices.DeleteFunc(names, isLitter)
	if old.members == 0 || len(names) <= old.members {
		return nil
	}
	numbers := regexp.MustCompile(`\d+`)
	counts, commonest := map[string]int{}, ""
	for _, name := range names {
		shape := numbers.ReplaceAllString(name, "0")
		counts[shape]++
		if counts[shape] > counts[commonest] {
			commonest = shape
		}
	}
	if counts[commonest] > old.members { // there is no telling which
		return names
	}
	return slices.DeleteFunc(names, func(name string) bool { return numbers.ReplaceAllString(name, "0") == commonest })
}
