package conventions

import (
	"cmp"
	"errors"
	"strings"
)

// Tiles describe a grid that is cut into tiles of one size, each in files of its own.
type Tiles struct {
	Number string   `key:"number,required"` // the text before a tile's number in the name of a file
	Rows   Patterns `key:"rows,required"`   // the dimensions that count a tile's rows, by their new names
	Rename []Rename `key:"rename"`          // the first that matches a file applies
}

// A Rename gives dimensions of some files the names that they have in the others.
type Rename struct {
	Files      Patterns          `key:"files,required"`
	Dimensions map[string]string `key:"dimensions,required"`
}

// Renamer returns the new names of the dimensions in a tile's file.
func (t *Tiles) Renamer(file string) func(dim string) string {
	return func(dim string) string {
		for _, r := range t.Rename {
			if r.Files.Match(file) {
				return cmp.Or(r.Dimensions[dim], dim)
			}
		}
		return dim
	}
}

// Layers describe levels of which each member uses only some, such as those of snow.
type Layers struct {
	Dimensions Patterns `key:"dimensions,required"` // whose first levels are the layers
	Most       string   `key:"most,required"`       // the dimension whose length is the number of layers
	Used       string   `key:"used,required"`       // the variable whose magnitude says how many of the last layers are used
}

func (t *Tiles) validate() error {
	if strings.ContainsAny(t.Number, "/*?") {
		return errors.New(`number must be a part of a file's name, such as "tile"`)
	}
	return nil
}

func (p *Points) validate() error {
	switch {
	case p.Uses == nil && p.Corners == nil:
		return errors.New("needs uses or corners")
	case (p.Corners != nil || p.Offset != nil) && (len(p.Corners) != 2 || len(p.Offset) != 2):
		return errors.New("corners needs a longitude and a latitude, and offset a number of columns and one of rows")
	case p.Offset != nil && max(p.Offset[0], -p.Offset[0], p.Offset[1], -p.Offset[1]) > 1:
		return errors.New("offset must lie between -1 and 1")
	}
	return nil
}
