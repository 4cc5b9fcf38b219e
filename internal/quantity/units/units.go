// Package units reads quantities that are written with their unit, such as 1500km.
package units

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// EarthRadius is the radius of the sphere, in metres. It turns degrees into a length.
const EarthRadius = 6371e3

type unit struct {
	size  float64
	names []string // in lower case
}

// A Dimension is a kind of quantity.
type Dimension struct {
	units   []unit
	example string
}

// The dimensions, whose values come in metres, pascals, seconds and bytes, or as they are.
var (
	Length = Dimension{[]unit{
		{1, []string{"m", "metre", "metres", "meter", "meters"}},
		{1e3, []string{"km"}},
		{EarthRadius * math.Pi / 180, []string{"deg", "degree", "degrees", "°"}},
		{1, []string{"points", "point"}},
	}, `km, m or deg, as in "1500km"`}
	Vertical = Dimension{[]unit{
		{1, []string{"m"}}, {1e3, []string{"km"}}, {1, []string{"pa"}}, {100, []string{"hpa"}},
		{1, []string{"scale heights", "scale height", "scale-heights", "scale-height"}}, {1, []string{"levels", "level"}},
	}, `m, km, Pa, hPa, scale-heights or levels, as in "200m"`}
	Time = Dimension{[]unit{
		{1e-9, []string{"ns"}}, {1e-6, []string{"us", "µs"}}, {1e-3, []string{"ms"}},
		{1, []string{"s", "sec", "second", "seconds"}},
		{60, []string{"min", "minute", "minutes"}},
		{3600, []string{"h", "hr", "hour", "hours"}},
		{86400, []string{"d", "day", "days"}},
		{1, []string{"steps", "step"}},
	}, `s, min, h or d, as in "12h", or steps for the Lorenz models`}
	Size = Dimension{[]unit{
		{1, []string{"b"}},
		{1e3, []string{"kb"}}, {1e6, []string{"mb"}}, {1e9, []string{"gb"}}, {1e12, []string{"tb"}},
		{1 << 10, []string{"kib", "k"}}, {1 << 20, []string{"mib", "m"}},
		{1 << 30, []string{"gib", "g"}}, {1 << 40, []string{"tib", "t"}},
	}, `kB, MB or GB, as in "500MB"`}
)

var quantity = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)[\s\x{a0}]*(\D*)$`)

// Parse reads a positive quantity.
func (d Dimension) Parse(text string) (float64, error) {
	parts := quantity.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, fmt.Errorf("%q is not a number with a unit: use %s", text, d.example)
	}
	if parts[2] == "" {
		return 0, fmt.Errorf("%s has no unit: add %s", text, d.example)
	}
	i := slices.IndexFunc(d.units, func(u unit) bool { return slices.Contains(u.names, parts[2]) })
	if i < 0 {
		return 0, fmt.Errorf("%q has an unknown unit: use %s", text, d.example)
	}
	number, _ := strconv.ParseFloat(parts[1], 64)
	switch value := number * d.units[i].size; {
	case value <= 0:
		return 0, fmt.Errorf("%s is not positive", text)
	case value > 1e18:
		return 0, fmt.Errorf("%s is too large", text)
	default:
		return value, nil
	}
}

// Unit returns the usual name of the unit in a text that Parse accepts.
func (d Dimension) Unit(text string) string {
	name := quantity.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))[2]
	return d.units[slices.IndexFunc(d.units, func(u unit) bool { return slices.Contains(u.names, name) })].names[0]
}

// Bytes writes a size with three digits.
func Bytes(size float64) string {
	for _, name := range []string{"B", "kB", "MB", "GB"} {
		if size < 999.5 {
			return fmt.Sprintf("%.3g %s", size, name)
		}
		size /= 1000
	}
	return fmt.Sprintf("%.3g TB", size)
}

// Seconds writes a time with three digits.
func Seconds(seconds float64) string {
	switch {
	case seconds == 0:
		return "0 s"
	case seconds < 0.9995e-3:
		return fmt.Sprintf("%.3g us", seconds*1e6)
	case seconds < 0.9995:
		return fmt.Sprintf("%.3g ms", seconds*1e3)
	case seconds < 600:
		return fmt.Sprintf("%.3g s", seconds)
	case seconds < 36000:
		return fmt.Sprintf("%.3g min", seconds/60)
	}
	return fmt.Sprintf("%.0f h", seconds/3600)
}
