package main

import (
	"fmt"
	"image/color"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/enkf-mpi/enkf-mpi/internal/num/kernel"
)

func save(p *plot.Plot, name string) {
	check(p.Save(16*vg.Centimeter, 10*vg.Centimeter, filepath.Join(*out, name)))
}

func ticks(values ...int) (marks plot.ConstantTicks) {
	for _, v := range values {
		marks = append(marks, plot.Tick{Value: float64(v), Label: fmt.Sprint(v)})
	}
	return marks
}

// plotCells draws every cell as a dot, in a plot for each kernel family.
func plotCells(cells []cell) {
	for _, family := range []kernel.Family{kernel.AVX512, kernel.AVX2} {
		if !slices.ContainsFunc(cells, func(c cell) bool { return c.Family == family }) {
			continue
		}
		p := plot.New()
		p.Title.Text = fmt.Sprintf("One column with %s: 30 to 3000 observations, 3 to 500 rows", family)
		p.X.Label.Text = "members"
		p.X.Scale = plot.LogScale{}
		p.X.Tick.Marker = ticks(memberCounts...)
		p.Y.Label.Text = "times as fast as OpenBLAS"
		p.Y.Scale = plot.LogScale{}
		p.Y.Tick.Marker = ticks(1, 2, 3, 5, 10, 20)
		p.Legend.Top = true
		for i, method := range localMethods {
			var points plotter.XYs
			for _, c := range cells {
				if c.Family == family && c.Method == method {
					points = append(points, plotter.XY{X: float64(c.N) * (0.92 + 0.08*float64(i)), Y: c.speedup()})
				}
			}
			dots := must(plotter.NewScatter(points))
			dots.Color, dots.Shape = plotutil.DarkColors[i], plotutil.Shape(i)
			p.Add(dots)
			p.Legend.Add(string(method), dots)
		}
		p.Add(must(plotter.NewLine(plotter.XYs{{X: 13, Y: 1}, {X: 450, Y: 1}})))
		p.Y.Min = min(p.Y.Min, 0.9)
		save(p, fmt.Sprintf("columns-%s.png", family))
	}
}

// plotBars draws seconds, the first at the top.
func plotBars(name, title string, labels []string, seconds plotter.Values) {
	slices.Reverse(labels)
	slices.Reverse(seconds)
	p, bars := plot.New(), must(plotter.NewBarChart(seconds, 0.8*vg.Centimeter))
	bars.Horizontal = true
	bars.Color = color.RGBA{R: 60, G: 110, B: 170, A: 255}
	bars.LineStyle.Width = 0
	p.Title.Text, p.X.Label.Text = title, "seconds"
	p.Add(bars)
	p.NominalY(labels...)
	save(p, name)
}
