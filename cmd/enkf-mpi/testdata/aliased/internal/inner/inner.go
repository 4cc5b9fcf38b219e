// Package inner declares what package aliased offers.
package inner

// A Place has a field and a method.
type Place struct{ X float64 }

// Move has a pointer for its receiver.
func (p *Place) Move(by float64) { p.X += by }

// A Holder has a field of any type.
type Holder[T any] struct{ Value T }
