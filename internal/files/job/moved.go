package job

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"
)

// A job that the program wrote has absolute paths. This file finds them again after the project has been moved.

// A Move is the old and the new name of a project's folder.
type Move struct{ From, To string }

// apply returns where an absolute pattern has gone, if it was within the folder.
func (m Move) apply(pattern string) (Path, bool) {
	for _, from := range []string{m.From, Literal(m.From)} {
		if rest, isWithin := strings.CutPrefix(pattern, from+"/"); isWithin {
			return Path{m.To, rest}, true
		}
	}
	return Path{}, false
}

// namedPaths returns the absolute patterns in a job's keys, and the absolute arguments of its model.
func (j *Job) namedPaths() (patterns []string) {
	for _, k := range j.keys() {
		for _, p := range pathsOf(k.value) {
			patterns = append(patterns, p.pattern)
		}
	}
	patterns = append(patterns, j.Model.Command...)
	return slices.DeleteFunc(patterns, func(pattern string) bool { return !filepath.IsAbs(pattern) })
}

// followMove points the paths of a job that the program wrote to where its project is now.
func (j *Job) followMove() {
	var lost, present []string
	for _, pattern := range j.namedPaths() {
		if (Path{pattern: pattern}).atAnyDate() == nil {
			lost = append(lost, pattern)
		} else {
			present = append(present, pattern)
		}
	}
	if lost == nil {
		return
	}
	if text, _ := os.ReadFile(j.Path); !strings.HasPrefix(string(text), Banner) {
		return
	}
	j.Moved = findMove(j.Path, lost, present)
	if j.Moved == nil {
		return
	}
	for _, k := range j.keys() {
		list := pathsOf(k.value)
		for i := range list {
			if moved, isWithin := j.Moved.apply(list[i].pattern); isWithin {
				list[i] = moved
			}
		}
	}
	for i, argument := range j.Model.Command {
		if moved, isWithin := j.Moved.apply(argument); isWithin && moved.atAnyDate() != nil {
			j.Model.Command[i] = moved.absolute()
		}
	}
}

// findMove returns the move that finds the most of the lost patterns again, or nil. Its new folder holds the job
// file, and its old one holds none of the patterns that are still present.
func findMove(jobFile string, lost, present []string) (best *Move) {
	jobFile, _ = filepath.Abs(jobFile)
	unescape := strings.NewReplacer(`\\`, `\`, `\`, "")
	most := 0
	for _, pattern := range lost {
		for _, from := range foldersAbove(unescape.Replace(pattern)) {
			isWithin := func(pattern string) bool {
				_, ok := Move{From: from}.apply(pattern)
				return ok
			}
			if slices.ContainsFunc(present, isWithin) {
				break
			}
			_, gone := os.Stat(from)
			for _, to := range foldersAbove(jobFile) {
				move := Move{from, to}
				// One file that is deleted from a folder which is still there, and has a namesake, is no move.
				if found := move.countFound(lost); found > most && (gone != nil || found > 1) {
					best = &move
					most = found
				}
			}
		}
	}
	return best
}

func (m Move) countFound(patterns []string) (count int) {
	for _, pattern := range patterns {
		if moved, isWithin := m.apply(pattern); isWithin && moved.atAnyDate() != nil {
			count++
		}
	}
	return count
}

// foldersAbove lists the folders that contain an absolute path, the nearest first, without the root.
func foldersAbove(path string) (folders []string) {
	for folder := filepath.Dir(path); folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		folders = append(folders, folder)
	}
	return folders
}

// onlyMoved reports whether a key names the same files as in an earlier job, at another place.
func (j *Job) onlyMoved(key string, earlier *Job) bool {
	return slices.EqualFunc(earlier.pathsIn(key), j.pathsIn(key), isSameElsewhere) && j.pathsIn(key) != nil
}

// pathsIn returns the patterns of a key, or the arguments of the model, which may be paths.
func (j *Job) pathsIn(key string) (patterns []string) {
	if key == "model.command" {
		return j.Model.Command
	}
	if key == templatesKey {
		patterns = slices.Clone(j.Model.Templates.Names)
	}
	for _, k := range j.keys() {
		if k.name != key {
			continue
		}
		for _, p := range pathsOf(k.value) {
			patterns = append(patterns, p.absolute())
		}
	}
	return patterns
}

// isSameElsewhere accepts a pattern of the same name in another folder, if the old files are gone or the new
// ones are copies of them.
func isSameElsewhere(was, is string) bool {
	if was == is {
		return true
	}
	if !filepath.IsAbs(was) || !filepath.IsAbs(is) || filepath.Base(was) != filepath.Base(is) {
		return false
	}
	old := Path{pattern: was}.atAnyDate()
	return old == nil || slices.EqualFunc(old, Path{pattern: is}.atAnyDate(), isCopy)
}

func isCopy(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil && os.SameFile(infoA, infoB) {
		return true
	}
	sumA, errA := hashContents(a)
	sumB, errB := hashContents(b)
	return errA == nil && errB == nil && sumA == sumB
}

// hashContents hashes a file, or all files in a folder.
func hashContents(root string) (uint64, error) {
	hash := xxh3.New()
	root, err := filepath.EvalSymlinks(root)
	if err != nil {
		return 0, err
	}
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = io.Copy(hash, file)
		return err
	})
	return hash.Sum64(), err
}
