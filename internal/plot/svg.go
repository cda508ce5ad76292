package plot

import (
	"bytes"
	"encoding/xml"
	"fmt"
)

// SVG returns the figure as an SVG file.
func (f Figure) SVG() []byte { return render(f.width(), figureHeight, f.draw) }

func render(width, height int, draw func(canvas)) []byte {
	var s svg
	fmt.Fprintf(&s, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="%d">`+"\n",
		width, height, fontSize)
	s.WriteString(`<rect width="100%" height="100%" fill="white"/>` + "\n")
	draw(&s)
	s.WriteString("</svg>\n")
	return s.Bytes()
}

type svg struct{ bytes.Buffer }

func (s *svg) line(p pen, points ...Point) {
	fmt.Fprintf(s, `<polyline fill="none" stroke="#%02x%02x%02x" stroke-width="%g" stroke-linejoin="round" stroke-linecap="round" points="`,
		p.colour.R, p.colour.G, p.colour.B, p.width)
	for _, point := range points {
		fmt.Fprintf(s, "%.1f,%.1f ", point.X, point.Y)
	}
	s.WriteString("\"/>\n")
}

func (s *svg) text(at Point, a anchor, text string) {
	fmt.Fprintf(s, `<text x="%.1f" y="%.1f" text-anchor="%s">`, at.X, at.Y, map[anchor]string{start: "start", middle: "middle", end: "end"}[a])
	// Writing to a buffer does not fail.
	_ = xml.EscapeText(s, []byte(text))
	s.WriteString("</text>\n")
}
