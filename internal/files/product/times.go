package product

import (
	"fmt"
	"math"

	"github.com/enkf-mpi/enkf-mpi/internal/quantity/calendar"
)

const gregorian = calendar.Calendar("")

// timeAt returns a cell's time to the second, or "" if it has none.
func (w *writer) timeAt(cell int) (string, error) {
	seconds, err := w.secondsAt(cell)
	if w.hour != nil {
		seconds += 3600 * w.hour.at(cell)
	}
	seconds = math.Round(seconds)
	const farthest = 1e11 // about 3000 years
	if err != nil || !(math.Abs(seconds) < farthest) {
		return "", err
	}
	if seconds != w.lastSeconds {
		w.lastSeconds = seconds
		w.lastTime = gregorian.Date(seconds).String()
	}
	return w.lastTime, nil
}

// secondsAt returns a cell's time or date in seconds since 1970, or NaN.
func (w *writer) secondsAt(cell int) (float64, error) {
	switch {
	case w.time != nil:
		return w.encoding.After(w.encoding.Unit.Seconds(w.time.at(cell))), nil
	case w.date != nil:
		return w.parseDate(w.date.text(cell))
	case w.dateParts == nil:
		return math.NaN(), nil
	}
	year, month, day := w.dateParts[0].at(cell), w.dateParts[1].at(cell), w.dateParts[2].at(cell)
	if math.IsNaN(year + month + day) {
		return math.NaN(), nil
	}
	return w.parseDate(fmt.Sprintf("%04g-%02g-%02g", year, month, day))
}

func (w *writer) parseDate(text string) (float64, error) {
	if text == "" {
		return math.NaN(), nil
	}
	if text != w.lastDate {
		date, err := calendar.Parse(text)
		if err != nil {
			return 0, err
		}
		w.lastDate = text
		w.lastDay = gregorian.Seconds(date)
	}
	return w.lastDay, nil
}
