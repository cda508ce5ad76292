package plot

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"image/color"
	"image/png"
	"slices"
	"strings"
	"testing"
)

func label(value float64) string { return fmt.Sprint(value) }

// diagonal runs from the lower left corner of its frame to the upper right.
var diagonal = Figure{Title: `<script>&"`, Charts: []Chart{{
	X: Axis{Log: true, Label: label}, Y: Axis{Log: true, Label: label},
	Lines: []Line{{Name: "line", Points: []Point{{0, 5}, {0.1, 1}, {10, 1000}}}},
}}}

func TestAnSVGKeepsTextAsTextAndPlacesThePoints(t *testing.T) {
	var parsed struct {
		Texts []string `xml:"text"`
		Lines []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	if err := xml.Unmarshal(diagonal.SVG(), &parsed); err != nil {
		t.Fatal(err)
	}
	// The last line is the legend's.
	if got := strings.TrimSpace(parsed.Lines[len(parsed.Lines)-2].Points); parsed.Texts[0] != diagonal.Title || got != "70.0,385.0 530.0,70.0" {
		t.Errorf("got the title %q and the line %s", parsed.Texts[0], got)
	}
}

func TestAPNGHasTheLine(t *testing.T) {
	file, err := diagonal.PNG()
	if err != nil {
		t.Fatal(err)
	}
	picture, err := png.Decode(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	if on, off := picture.At(450, 341), picture.At(200, 150); on != pens[0].colour || off != (color.RGBA{0xff, 0xff, 0xff, 0xff}) {
		t.Errorf("got %v on the line and %v off it", on, off)
	}
}

func TestTicksSpanTheValues(t *testing.T) {
	for _, c := range []struct {
		log          bool
		values, want []float64
	}{
		{false, []float64{49, 76}, []float64{0, 10, 20, 30, 40, 50, 60, 70, 80}},
		{false, []float64{0}, []float64{0, 1, 2}},
		{true, []float64{2, 300}, []float64{1, 10, 100, 1000}},
		{true, []float64{100}, []float64{100, 1000}},
		{true, nil, []float64{1, 10}},
	} {
		if got := newScale(Axis{Log: c.log}, c.values, 0, 1).ticks; !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v, want %v", c.values, got, c.want)
		}
	}
}
