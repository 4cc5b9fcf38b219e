package figure

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/png"
	"slices"
	"sync"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A canvas is that of vgsvg on a white ground, with its pictures under all else. It writes them itself,
// since vgsvg mislabels them, does not stretch them, and sets up a new compressor for each.
type canvas struct {
	*vgsvg.Canvas
	ground bytes.Buffer // SVG elements
}

func newCanvas(width, height vg.Length) *canvas {
	c := &canvas{Canvas: vgsvg.New(width, height)}
	c.ground.WriteString(`<rect width="100%" height="100%" fill="#FFFFFF"/>` + "\n")
	return c
}

// encoderBuffers is a png.EncoderBufferPool.
type encoderBuffers struct{ pool sync.Pool }

func (b *encoderBuffers) Get() *png.EncoderBuffer {
	buffer, _ := b.pool.Get().(*png.EncoderBuffer)
	return buffer
}

func (b *encoderBuffers) Put(buffer *png.EncoderBuffer) { b.pool.Put(buffer) }

var encoder = png.Encoder{CompressionLevel: png.BestSpeed, BufferPool: new(encoderBuffers)}

// DrawImage implements vg.Canvas, except that it ignores any rotation or shift of the canvas.
func (c *canvas) DrawImage(place vg.Rectangle, picture image.Image) {
	var encoded bytes.Buffer
	if encoder.Encode(&encoded, picture) != nil { // the picture is empty
		return
	}
	_, height := c.Size()
	fmt.Fprintf(&c.ground, `<image preserveAspectRatio="none" x="%.5g" y="%.5g" width="%.5g" height="%.5g" `,
		place.Min.X, height-place.Max.Y, place.Size().X, place.Size().Y)
	fmt.Fprintf(&c.ground, `xlink:href="data:image/png;base64,%s"/>`+"\n", base64.StdEncoding.EncodeToString(encoded.Bytes()))
}

// inline returns the canvas as an svg element for a page.
func (c *canvas) inline() []byte {
	var buffer bytes.Buffer
	_, _ = c.WriteTo(&buffer) // a buffer cannot fail
	svg := buffer.Bytes()
	svg = svg[bytes.Index(svg, []byte("<svg")):]
	const font, ofEqualWidths = "font-family:Liberation Sans", ",Arial,Helvetica,sans-serif"
	svg = bytes.ReplaceAll(svg, []byte(font), []byte(font+ofEqualWidths))
	body := bytes.Index(svg, []byte("<g "))
	return slices.Concat(svg[:body], c.ground.Bytes(), svg[body:])
}
