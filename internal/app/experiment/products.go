package experiment

import (
	"path/filepath"

	"github.com/enkf-mpi/enkf-mpi/internal/files/ensemble"
	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
	"github.com/enkf-mpi/enkf-mpi/pkg/assim"
)

// momentProducts are the files of an analysis's moments.
var momentProducts = [...]ensemble.Product{
	assim.MomentMean:   {Path: output.MeanFile, Title: "Mean of the analysis ensemble", Statistic: "mean"},
	assim.MomentSpread: {Path: output.SpreadFile, Title: "Spread of the analysis ensemble", Statistic: "standard_deviation"},
	assim.MomentIncrement: {
		Path: output.IncrementFile, Title: "Mean of the analysis less that of the prior", Difference: "increment",
	},
	assim.MomentError: {Path: output.ErrorFile, Title: "Mean of the analysis less the truth", Difference: "error"},
	assim.MomentForecastError: {
		Path: output.ForecastErrorFile, Title: "Mean of the forecast less the truth", Difference: "error",
	},
}

// momentsWriter returns the sink that writes the momentProducts into a folder.
func momentsWriter[T assim.Float](folder string, layout *ensemble.Layout) *ensemble.Writer[T] {
	return ensemble.NewCreator[T](layout, Source, func(moment int) ensemble.Product { return momentProduct(folder, moment) })
}

func momentProduct(folder string, moment int) ensemble.Product {
	product := momentProducts[moment]
	product.Levels = product.Statistic != ""
	product.Path = filepath.Join(folder, product.Path)
	return product
}

func factorsWriter[T assim.Float](path string, layout *ensemble.Layout) *ensemble.Writer[T] {
	return ensemble.NewCreator[T](layout, Source, func(int) ensemble.Product {
		return ensemble.Product{Path: path, Title: "Factors of adaptive inflation", Factors: true}
	})
}

// momentsFolder returns where the moments of a cycle go, if they are kept.
func (r *run) momentsFolder(cycle int) (folder string, isKept bool) {
	if cycle == r.cycles {
		return r.staged(""), true
	}
	return r.keptFolder(cycle), r.keeps(cycle)
}

// keeps reports whether the job wants a cycle's members on disk.
func (r *run) keeps(cycle int) bool { return r.job.Output.Every > 0 && cycle%r.job.Output.Every == 0 }

// keptFolder returns the folder of a cycle that the job keeps.
func (r *run) keptFolder(cycle int) string { return output.KeptFolder(r.staged(""), cycle, r.cycles) }

// smoothedFolder returns the folder of a cycle's members once they are smoothed.
func (r *run) smoothedFolder(cycle int) string {
	return filepath.Join(r.staged(output.SmoothedFolder), output.CycleName(cycle, r.cycles))
}
