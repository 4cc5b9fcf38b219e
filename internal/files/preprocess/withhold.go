package preprocess

import (
	"math"

	"github.com/zeebo/xxh3"

	"github.com/enkf-mpi/enkf-mpi/internal/files/obsfile"
	"github.com/enkf-mpi/enkf-mpi/internal/num/keyed"
)

// isWithheld reports whether a record is among the share that observations.withhold makes passive. The draw is keyed by
// the record's position and time alone, so a profile stays whole, and runs with any seed withhold the same.
func (f *fileReader) isWithheld(r *obsfile.Record, when moment) bool {
	share := f.request.Job.Observations.Withhold
	if share == 0 {
		return false
	}
	time := math.Float64bits(when.seconds)
	if when.isUntimed {
		time = math.Float64bits(f.request.Centre) ^ xxh3.HashString(r.Time)
	}
	lon, lat := int(math.Float64bits(r.Lon)), int(math.Float64bits(r.Lat))
	return f.stream.At(time, keyed.Withholding, lon, lat).Float64() < share
}
