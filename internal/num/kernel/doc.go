// Package kernel holds the hot loops, each in three families: AVX-512, AVX2
// with FMA, and plain Go. The Go version is the specification of the assembly,
// which the module in gen writes.
//
// Within a family, a result depends on the operands' values and sizes alone.
// Nothing here allocates once its buffers have grown.
package kernel

//go:generate go run -C gen . -pkg kernel -out ../asm_amd64.s -stubs ../asm_amd64.go -portable ../asm_other.go
