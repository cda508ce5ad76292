package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/internal/document"
	"github.com/dueline/dueline/internal/fit"
	"github.com/dueline/dueline/internal/plot"
	"github.com/dueline/dueline/internal/trace"
	"github.com/dueline/dueline/internal/units"
)

// plotSamples is how many points a smooth line has.
const plotSamples = 200

// checkPlotPath refuses before a long read what it can.
func checkPlotPath(path, input string) error {
	if path == "" {
		return nil
	}
	_, err := os.Stat(filepath.Dir(path))
	if kind := strings.ToLower(filepath.Ext(path)); kind != ".svg" && kind != ".png" {
		err = errors.New("must end in .svg or .png")
	} else if existing, statErr := os.Stat(path); statErr == nil {
		if read, statErr := os.Stat(input); statErr == nil && os.SameFile(existing, read) {
			err = errors.New("is the input itself")
		}
	}
	if err != nil {
		return fmt.Errorf("--plot: %w", document.FileError(path, err))
	}
	return nil
}

func writePlot(path string, info trace.Info, contract fitted, goal fit.Goal) error {
	figure := plot.Figure{Title: printable(filepath.Base(info.Name)), Charts: []plot.Chart{windowChart(info, contract, goal)}}
	if info.Capture {
		figure.Title += ", " + contract.ID.String()
	}
	if goal.MinBound < goal.MaxBound {
		figure.Charts = append(figure.Charts, streamChart(contract, goal))
	}
	return saveFigure(path, figure)
}

func saveFigure(path string, figure plot.Figure) (err error) {
	var file []byte
	if strings.EqualFold(filepath.Ext(path), ".svg") {
		file = figure.SVG()
	} else if file, err = figure.PNG(); err != nil {
		return err
	}
	if err := os.WriteFile(path, file, 0o666); err != nil {
		return fmt.Errorf("--plot: %w", document.FileError(path, err))
	}
	return nil
}

func timeAxis(title string) plot.Axis {
	return plot.Axis{Title: title, Log: true, Label: func(seconds float64) string {
		if seconds >= 1 {
			return fmt.Sprintf("%.0fs", seconds)
		}
		return time.Duration(seconds*float64(time.Second) + 0.5).String()
	}}
}

func countLabel(value float64) string {
	return strings.TrimSuffix(units.FormatRate(int64(value+0.5)), "bit/s")
}

// windowChart reaches as far as the envelope was measured.
func windowChart(info trace.Info, contract fitted, goal fit.Goal) plot.Chart {
	points := contract.Envelope()
	longest := max(points[len(points)-1].Time, time.Millisecond)
	shortest := min(goal.MinBound, longest/5000)
	envelope := plot.Line{Name: "envelope", Steps: contract.Packets > 0}
	if info.Frames {
		envelope.Name = "envelope of whole frames"
	}
	for _, p := range points {
		envelope.Points = append(envelope.Points, plot.Point{X: max(p.Time, shortest).Seconds(), Y: float64(p.Bytes)})
	}
	curve := func(name string, buckets []admission.Bucket) plot.Line {
		line := plot.Line{Name: name}
		for _, window := range fit.Between(shortest, longest, plotSamples) {
			line.Points = append(line.Points, plot.Point{X: window.Seconds(), Y: fit.Allowed(buckets, window)})
		}
		return line
	}
	chart := plot.Chart{
		X: timeAxis("length of a window"), Y: plot.Axis{Title: "Most bytes in a window", Log: true, Label: countLabel},
		Lines: []plot.Line{envelope, curve("contract", contract.steps[0].Buckets), curve("concave hull", contract.Curve.Buckets())},
	}
	if last := len(contract.steps) - 1; last > 0 {
		chart.Lines = append(chart.Lines, curve("last step", contract.steps[last].Buckets))
	}
	return chart
}

func streamChart(contract fitted, goal fit.Goal) plot.Chart {
	buckets := contract.steps[0].Buckets
	count := func(name string, streams func(time.Duration) int64) plot.Line {
		line := plot.Line{Name: name}
		for _, bound := range fit.Between(goal.MinBound, goal.MaxBound, plotSamples) {
			line.Points = append(line.Points, plot.Point{X: bound.Seconds(), Y: float64(streams(bound))})
		}
		return line
	}
	chart := plot.Chart{
		X: timeAxis("delay bound"), Y: plot.Axis{Title: "Streams that share " + units.FormatRate(int64(goal.Link)), Label: countLabel},
		Lines: []plot.Line{
			count("envelope", func(bound time.Duration) int64 { return goal.EnvelopeStreams(contract.Curve, bound) }),
			count("contract", func(bound time.Duration) int64 { return goal.Streams(buckets, bound) }),
		},
	}
	if len(contract.steps) > 1 {
		chart.Lines = append(chart.Lines, count("schedule", func(bound time.Duration) int64 {
			return goal.ScheduledStreams(contract.Traffic, buckets, contract.steps[1:], bound)
		}))
	}
	return chart
}
