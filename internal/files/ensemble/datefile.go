package ensemble

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/enkf-mpi/enkf-mpi/internal/files/conventions"
	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

// dateFilesIn returns the files in a folder whose names are those of a text file with the time.
func (s *statedTime) dateFilesIn(folder string) (paths []string) {
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if conventions.Matches(s.File, entry.Name()) {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths
}

// checkDateFile refuses a member whose folder has a text file for the time, if that does not give one.
func (c *catalog) checkDateFile() error {
	folder := filepath.Dir(c.memberFiles[0].Path)
	for i := range c.profile.Time {
		s := &statedTime{Time: &c.profile.Time[i]}
		if s.File != "" && c.isFolder && !c.isJobsGrid && s.dateFilesIn(folder) != nil {
			_, err := s.readDateFile(folder)
			return err
		}
	}
	return nil
}

// readDateFile returns the time that a text file in a member's folder gives.
func (s *statedTime) readDateFile(folder string) (t timeline, err error) {
	paths := s.dateFilesIn(folder)
	if len(paths) != 1 {
		return t, fmt.Errorf("%s has %d files named %s, where one would give the time", folder, len(paths), s.File)
	}
	text, err := textfile.Read(paths[0])
	if err != nil {
		return t, err
	}
	found := regexp.MustCompile(s.Matches).FindStringSubmatch(text)
	if found == nil {
		return t, fmt.Errorf("%s has no line that matches %s", paths[0], s.Matches)
	}
	var n [6]int
	for k := range n {
		n[k], _ = strconv.Atoi(found[k+1])
	}
	date, err := calendar.Parse(fmt.Sprintf("%04d-%02d-%02dT%02d:%02d:%02d", n[0], n[1], n[2], n[3], n[4], n[5]))
	if err != nil {
		return t, fmt.Errorf("%s: %w", paths[0], err)
	}
	fallback, _ := calendar.Named(s.Calendar)
	t.calendar = cmp.Or(s.jobsCalendar, fallback)
	for _, name := range slices.Sorted(maps.Keys(s.Calendars)) {
		if regexp.MustCompile(s.Calendars[name]).MatchString(text) {
			t.calendar, _ = calendar.Named(name)
		}
	}
	t.stamps = []Stamp{{Seconds: t.calendar.Seconds(date), Slack: leastSlack}}
	return t, nil
}
