package netcdf

import (
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// An Attr is an attribute, with a text or with numbers.
type Attr struct {
	Name    string
	Type    Type
	Text    string
	Numbers []float64

	length int
}

// Attrs are the attributes of a variable or a file.
type Attrs []Attr

// Find returns the attribute of a name, or the zero Attr.
func (as Attrs) Find(name string) Attr {
	if i := slices.IndexFunc(as, func(a Attr) bool { return a.Name == name }); i >= 0 {
		return as[i]
	}
	return Attr{}
}

// Text returns an attribute without the padding that Fortran leaves, or "".
func (as Attrs) Text(name string) string { return strings.Trim(as.Find(name).Text, " \t\n\x00") }

// Numbers returns an attribute's numbers, or none.
func (as Attrs) Numbers(name string) []float64 { return as.Find(name).Numbers }

// Number returns the first number of an attribute, or fallback if it has none.
func (as Attrs) Number(name string, fallback float64) float64 {
	if numbers := as.Numbers(name); len(numbers) > 0 {
		return numbers[0]
	}
	return fallback
}

func readAttrs(group, v, count int32) (Attrs, error) {
	attrs, name := make(Attrs, count), make([]byte, maxName+1)
	for i := range attrs {
		a := &attrs[i]
		if err := check(c.inqAttName(group, v, int32(i), &name[0])); err != nil {
			return nil, err
		}
		a.Name = cString(name)
		var length uint
		status := c.inqAtt(group, v, a.Name, &a.Type, &length)
		a.length = int(length)
		switch {
		case status != 0 || length == 0:
		case a.Type == Char:
			text := make([]byte, length)
			status = c.getAttText(group, v, a.Name, &text[0])
			a.Text = string(text)
		case a.Type == String:
			texts, lines := make([]*byte, length), make([]string, length)
			status = c.getAttString(group, v, a.Name, &texts[0])
			for k, text := range texts {
				lines[k] = unix.BytePtrToString(text)
			}
			c.freeString(length, &texts[0])
			a.Text = strings.Join(lines, "\n")
		case a.Type.IsNumber():
			a.Numbers = make([]float64, length)
			status = c.getAttDouble(group, v, a.Name, &a.Numbers[0])
		}
		if err := check(status); err != nil {
			return nil, err
		}
	}
	return attrs, nil
}

// writeAttrs defines the attributes of a variable, but for the empty ones.
func writeAttrs(group, v int32, attrs Attrs) error {
	for _, a := range attrs {
		var status int32
		if len(a.Numbers) > 0 {
			status = c.putAttDouble(group, v, a.Name, a.Type, uint(len(a.Numbers)), &a.Numbers[0])
		} else if a.Text != "" {
			status = c.putAttText(group, v, a.Name, uint(len(a.Text)), a.Text)
		}
		if err := check(status); err != nil {
			return err
		}
	}
	return nil
}

// DeleteAttrs removes those of some attributes that a variable has.
func (f *File) DeleteAttrs(v *Var, names ...string) error {
	if f.overlay != nil { // the file only lends its header
		return nil
	}
	isNamed := func(a Attr) bool { return slices.Contains(names, a.Name) }
	if f.stack != nil {
		v.Attrs = slices.DeleteFunc(v.Attrs, isNamed)
		return f.stack.each(func(layer *File) error { return layer.DeleteAttrs(layer.Var(v.Name), names...) })
	}
	if !slices.ContainsFunc(v.Attrs, isNamed) {
		return nil
	}
	return f.redefine(func() error {
		var statuses []int32
		for _, a := range v.Attrs {
			if isNamed(a) {
				statuses = append(statuses, c.deleteAtt(v.group, v.id, a.Name))
			}
		}
		v.Attrs = slices.DeleteFunc(v.Attrs, isNamed)
		return check(statuses...)
	})
}
