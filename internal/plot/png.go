package plot

import (
	"bytes"
	"image"
	"image/draw"
	"image/png"
	"math"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
	"golang.org/x/image/vector"
)

// density is the pixels of a PNG to one of an SVG.
const density = 1.5

// PNG returns the figure as a PNG file.
func (f Figure) PNG() ([]byte, error) {
	parsed, err := opentype.Parse(goregular.TTF)
	if err != nil {
		return nil, err
	}
	face, err := opentype.NewFace(parsed, &opentype.FaceOptions{Size: fontSize, DPI: 72 * density})
	if err != nil {
		return nil, err
	}
	r := raster{image.NewRGBA(image.Rect(0, 0, int(float64(f.width())*density), figureHeight*density)), face, &vector.Rasterizer{}}
	draw.Draw(r.image, r.image.Rect, image.White, image.Point{}, draw.Src)
	f.draw(r)
	var file bytes.Buffer
	err = png.Encode(&file, r.image)
	return file.Bytes(), err
}

type raster struct {
	image  *image.RGBA
	face   font.Face
	shapes *vector.Rasterizer
}

// line fills a rectangle around each segment.
func (r raster) line(p pen, points ...Point) {
	r.shapes.Reset(r.image.Rect.Dx(), r.image.Rect.Dy())
	for i := 1; i < len(points); i++ {
		a, b := points[i-1], points[i]
		sin, cos := math.Sincos(math.Atan2(b.Y-a.Y, b.X-a.X))
		corner := func(at Point, along, across float64) (x, y float32) {
			along, across = along*p.width/2, across*p.width/2
			return float32((at.X + along*cos - across*sin) * density), float32((at.Y + along*sin + across*cos) * density)
		}
		r.shapes.MoveTo(corner(a, -1, -1))
		r.shapes.LineTo(corner(b, 1, -1))
		r.shapes.LineTo(corner(b, 1, 1))
		r.shapes.LineTo(corner(a, -1, 1))
		r.shapes.ClosePath()
	}
	r.shapes.Draw(r.image, r.image.Rect, image.NewUniform(p.colour), image.Point{})
}

func (r raster) text(at Point, a anchor, text string) {
	drawer := font.Drawer{Dst: r.image, Src: image.NewUniform(ink), Face: r.face}
	drawer.Dot = fixed.P(int(at.X*density-float64(a)*float64(drawer.MeasureString(text).Round())), int(at.Y*density))
	drawer.DrawString(text)
}
