package product

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/enkf-mpi/enkf-mpi/internal/files/textfile"
)

// A station is a name and a position. What is not known is NaN.
type station struct {
	name                string
	lon, lat, elevation float64
}

// A stationList has stations by their names in capitals.
type stationList map[string]station

// A listKey is a file of stations, and the description by which it has been read.
type listKey struct {
	path string
	by   *description
}

// A locator gives the positions that one file of a product lacks.
type locator struct {
	lists    []stationList
	paths    string  // of the lists, for a message
	fallback station // for a station that no list has
	inName   string  // the station that the file's name gives
	unlisted string  // as in CSV
}

const positionKeys = "observations.stations or observations.position"

// newLocator reads the job's lists of stations. If the job has none, it looks for the product's own.
func (l *Library) newLocator(p *plan, path string) (*locator, error) {
	position := append(slices.Clone(l.position), math.NaN(), math.NaN(), math.NaN())
	c := &locator{fallback: station{lon: position[0], lat: position[1], elevation: position[2]}}
	paths := l.Stations
	if len(paths) == 0 {
		paths = findNear(path, p.Stations.File)
	}
	if l.lists == nil {
		l.lists = map[listKey]stationList{}
	}
	c.paths = strings.Join(paths, " or ")
	for _, listPath := range paths {
		key := listKey{path: listPath, by: p.description}
		if l.lists[key] == nil {
			list, err := readStations(listPath, p.Stations.line)
			if err != nil {
				return nil, err
			}
			l.lists[key] = list
		}
		c.lists = append(c.lists, l.lists[key])
	}
	if pattern := p.Stations.inName; pattern != nil {
		if groups := pattern.FindStringSubmatch(filepath.Base(path)); groups != nil {
			c.inName = groups[1]
		}
	}
	return c, c.check(p)
}

// check refuses a file none of whose observations could have a position.
func (c *locator) check(p *plan) error {
	isByName := p.station == nil || p.station.isAbsent()
	switch {
	case !math.IsNaN(c.fallback.lon):
		return nil
	case len(c.lists) == 0 && p.Stations.File != "":
		return fmt.Errorf("%s has no positions; put %s beside the file, or set %s", p.title(), p.Stations.File, positionKeys)
	case len(c.lists) == 0:
		return fmt.Errorf("%s has no positions; set %s", p.title(), positionKeys)
	case isByName && c.inName == "":
		return errors.New("the file's name gives no station; set observations.position")
	case isByName && math.IsNaN(c.locate("").lon):
		return fmt.Errorf("the file's name gives %s; set %s", c.unlisted, positionKeys)
	}
	return nil
}

// locate returns the station of a name, or of the file's name if that is empty.
func (c *locator) locate(name string) station {
	name = cmp.Or(name, c.inName)
	for _, list := range c.lists {
		if s, ok := list[strings.ToUpper(name)]; ok {
			s.name = name
			return s
		}
	}
	if c.unlisted == "" && math.IsNaN(c.fallback.lon) {
		c.unlisted = fmt.Sprintf("the station %q, which is not in %s", name, c.paths)
	}
	s := c.fallback
	s.name = name
	return s
}

// findNear returns the file of a name in the folder of a path, or in one of the two above it, or nothing.
func findNear(path, name string) []string {
	folder := filepath.Dir(path)
	for up := 0; up <= 2 && name != ""; up++ {
		candidate := filepath.Join(folder, name)
		if info, err := os.Stat(candidate); err == nil && info.Mode().IsRegular() {
			return []string{candidate}
		}
		folder = filepath.Join(folder, "..")
	}
	return nil
}

// readStations reads a table with the columns station, lon, lat and perhaps elevation, or else the lines that match
// a product's pattern, which may be nil.
func readStations(path string, pattern *regexp.Regexp) (list stationList, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	list = stationList{}
	for h := range headersIn(text) {
		at := stationColumns(h.names)
		if min(at[0], at[1], at[2]) >= 0 {
			return list, h.eachRow(path, text, func(cells []string) error { return list.add(&h, cells, at) })
		}
	}
	if pattern != nil {
		at := stationColumns(pattern.SubexpNames())
		for line := range strings.Lines(text) {
			if groups := pattern.FindStringSubmatch(line); groups != nil {
				_ = list.add(&header{}, groups, at) // a published list may have a line without a position
			}
		}
	}
	if len(list) == 0 {
		return nil, fmt.Errorf("%s lists no station; it needs the columns station, lon and lat", path)
	}
	return list, nil
}

// stationColumns returns the places among some names of the station, the longitude, the latitude and the elevation.
func stationColumns(names []string) (at [4]int) {
	for k, spellings := range []string{"station id station_id", "lon longitude", "lat latitude", "elevation elev"} {
		at[k] = slices.IndexFunc(names, func(name string) bool {
			return slices.Contains(strings.Fields(spellings), strings.ToLower(name))
		})
	}
	return at
}

// belowAnyLand is lower than any station, so that an elevation under it is a code for a missing one.
const belowAnyLand = -500

// add adds the station in some cells. A longitude or a latitude may end with its hemisphere.
func (list stationList) add(h *header, cells []string, at [4]int) error {
	numbers := [3]float64{2: math.NaN()}
	for k, column := range at[1:] {
		if column < 0 {
			continue
		}
		cell := cells[column]
		x, ok := h.parseNumber(cell)
		if !ok {
			x, ok = h.parseNumber(strings.TrimRight(cell, " °NSEW"))
		}
		if !ok {
			return fmt.Errorf("%q is not a number", cell)
		}
		if strings.HasSuffix(cell, "W") || strings.HasSuffix(cell, "S") {
			x = -x
		}
		numbers[k] = x
	}
	s := station{lon: numbers[0], lat: numbers[1], elevation: numbers[2]}
	if s.elevation < belowAnyLand {
		s.elevation = math.NaN()
	}
	if !math.IsNaN(s.lon + s.lat) {
		list[strings.ToUpper(cells[at[0]])] = s
	}
	return nil
}
