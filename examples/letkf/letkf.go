package main

import (
	"context"

	"github.com/enkf-mpi/enkf-mpi/pkg/comm"
	"github.com/enkf-mpi/enkf-mpi/pkg/decomp"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
	"github.com/enkf-mpi/enkf-mpi/pkg/grid"
	"github.com/enkf-mpi/enkf-mpi/pkg/transpose"
)

var config = filter.Config{Method: filter.LETKF, Members: members}

// analyse replaces this rank's members by their analysis. Every rank calls it.
func analyse(ctx context.Context, c comm.Comm, p *problem) error {
	memberOwners := decomp.Even(members, c.Size())
	observationOwners := decomp.Even(len(p.observations), c.Size())
	first, end := observationOwners.Range(c.Rank())

	// Send the members to the tiles, and each member's H(x) to the owners of the observations.
	owned := filter.NewTable(config)
	owned.Resize(end - first)
	hx := transpose.Observed{
		Owners: observationOwners,
		Of:     p.observe,
		Row:    func(i int) []float64 { return owned.Members(i - first) },
	}
	var tile transpose.Tile[float64]
	transposer := transpose.Transposer[float64]{Comm: c, Grid: p.grid, Tiles: decomp.Even(p.grid.Columns(), c.Size())}
	if err := transposer.ToTiles(ctx, &tile, memberOwners, p.ensemble, hx); err != nil {
		return err
	}

	// Each owner turns H(x) into anomalies and an innovation, in units of the observation's error.
	for row, o := range p.observations[first:end] {
		owned.Standardize(row, o.value, o.errorStd)
	}

	// Each tile fetches its halo: the observations within the cutoff of its columns.
	wanted, sites := inReach(p, &tile)
	halo, err := transpose.NewHalo(c, observationOwners, wanted)
	if err != nil {
		return err
	}
	local := filter.NewTable(config)
	local.Resize(len(wanted))
	from := func(i int) []float64 { return owned.Rows(i-first, i-first+1) }
	to := func(row, count int) []float64 { return local.Rows(row, row+count) }
	if err := halo.Exchange(owned.Width(), from, to); err != nil {
		return err
	}

	if err := transpose.Agree(c, updateColumns(p.grid, &tile, local, sites)); err != nil {
		return err
	}
	return transposer.ToMembers(ctx, &tile, memberOwners, p.ensemble)
}

// inReach lists the observations near a tile, and their positions with their places in that list.
func inReach(p *problem, tile *transpose.Tile[float64]) (wanted []int32, sites []grid.Site) {
	var all []grid.Site
	for i, o := range p.observations {
		all = append(all, grid.Site{Point: o.position, ID: int32(i)})
	}
	isNear := make([]bool, len(all))
	first, end := tile.Range()
	grid.NewSearch(p.grid, grid.NewIndex(p.grid.Space(), all), localization).Mark(isNear, first, end)
	for i, site := range all {
		if isNear[i] {
			sites = append(sites, grid.Site{Point: site.Point, ID: int32(len(wanted))})
			wanted = append(wanted, site.ID)
		}
	}
	return wanted, sites
}

// updateColumns makes the local analysis of each column. A site's ID is its row in the table.
func updateColumns(g *grid.Grid, tile *transpose.Tile[float64], table *filter.Table, sites []grid.Site) error {
	letkf, err := filter.New(config)
	if err != nil {
		return err
	}
	search := grid.NewSearch(g, grid.NewIndex(g.Space(), sites), localization)
	var column filter.Column
	for c, end := tile.Range(); c < end; c++ {
		search.Patch(c, c+1)
		rows, weights := search.Near(c)
		tile.Load(c, &column)
		if err := letkf.Update(column, filter.LocalObs{Table: table, Index: rows, Weight: weights}); err != nil {
			return err
		}
		tile.Store(c, column)
	}
	return nil
}
