package plot

import "image/color"

// Dots is a row for each of some things, with its values along one axis.
type Dots struct {
	Axis Axis
	// Series names the values of a row, in order.
	Series []string
	Rows   []Row
	// Limit, if positive, is drawn across all rows.
	Limit     float64
	LimitName string
}

// Row may have fewer values than there are series. Those that the axis cannot show are left out.
type Row struct {
	Name   string
	Values []Value
}

// Value is drawn as a mark, on a line from Mean − Margin to Mean + Margin.
type Value struct{ Mean, Margin float64 }

const (
	rowHeight                     = 20
	dotsLeft, dotsTop, dotsBottom = 115, 50, 50
)

// marks differ in shape as well as in colour, and each shows on top of the one before.
var marks = []struct {
	pen
	height float64
}{
	{pen{color.RGBA{0x56, 0xb4, 0xe9, 0xff}, 13}, 0}, {pen{color.RGBA{0x00, 0x44, 0x88, 0xff}, 8}, 0},
	{pen{color.RGBA{0xd5, 0x5e, 0x00, 0xff}, 3}, 4}, {pen{ink, 1.5}, 7},
}

// SVG returns the chart as an SVG element.
func (d Dots) SVG() []byte {
	return render(chartWidth, dotsTop+rowHeight*len(d.Rows)+dotsBottom, d.draw)
}

func (d Dots) shows(value float64) bool { return value > 0 || !d.Axis.Log }

func (d Dots) draw(c canvas) {
	var values []float64
	if d.Limit > 0 {
		values = append(values, d.Limit)
	}
	for _, row := range d.Rows {
		for _, v := range row.Values {
			if d.shows(v.Mean) {
				values = append(values, v.Mean, v.Mean+v.Margin)
			}
		}
	}
	x, bottom := newScale(d.Axis, values, dotsLeft, chartWidth-marginRight), float64(dotsTop+rowHeight*len(d.Rows))
	for _, tick := range x.ticks {
		c.line(pen{grid, 1}, Point{x.pixel(tick), dotsTop}, Point{x.pixel(tick), bottom})
		c.text(Point{x.pixel(tick), bottom + 18}, middle, d.Axis.Label(tick))
	}
	c.text(Point{(x.from + x.to) / 2, bottom + 40}, middle, d.Axis.Title)
	if d.Limit > 0 {
		c.line(pen{color.RGBA{0x00, 0x9e, 0x73, 0xff}, 1.5}, Point{x.pixel(d.Limit), dotsTop}, Point{x.pixel(d.Limit), bottom})
		c.text(Point{x.pixel(d.Limit), dotsTop - 6}, middle, d.LimitName)
	}
	for i, name := range d.Series {
		mark(c, i, Point{dotsLeft + 95*float64(i), 16})
		c.text(Point{dotsLeft + 95*float64(i) + 12, 20}, start, name)
	}
	for r, row := range d.Rows {
		y := dotsTop + rowHeight*(float64(r)+0.5)
		c.line(pen{grid, 0.5}, Point{x.from, y}, Point{x.to, y})
		c.text(Point{dotsLeft - 12, y + 4}, end, row.Name)
		for i, v := range row.Values {
			if d.shows(v.Mean) {
				c.line(pen{marks[i%len(marks)].colour, 1.5}, Point{x.pixel(max(v.Mean-v.Margin, x.ticks[0])), y}, Point{x.pixel(v.Mean + v.Margin), y})
				mark(c, i, Point{x.pixel(v.Mean), y})
			}
		}
	}
}

func mark(c canvas, series int, at Point) {
	m := marks[series%len(marks)]
	c.line(m.pen, Point{at.X, at.Y - m.height}, Point{at.X, at.Y + m.height})
}
