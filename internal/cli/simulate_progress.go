package cli

import (
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"golang.org/x/term"
)

// A short run shows no progress. A terminal has one line that is redrawn, and a
// log gets a new line now and then.
const (
	progressPatience = time.Second
	progressRedraw   = 200 * time.Millisecond
	progressNewLine  = 10 * time.Second
)

// simulationProgress tells the user how far a long run has got.
type simulationProgress struct {
	w               io.Writer
	terminal, drawn bool
	duration        time.Duration
	clock           func() time.Time
	started, due    time.Time
}

func newProgress(w io.Writer, duration time.Duration) *simulationProgress {
	file, isFile := w.(*os.File)
	return &simulationProgress{w: w, terminal: isFile && term.IsTerminal(int(file.Fd())), duration: duration, clock: time.Now}
}

func (p *simulationProgress) show(simulated time.Duration) {
	now := p.clock()
	if p.started.IsZero() {
		p.started, p.due = now, now.Add(progressPatience)
	}
	if now.Before(p.due) {
		return
	}
	share := simulated.Seconds() / p.duration.Seconds()
	line := fmt.Sprintf("simulated %v of %v (%d%%)", fourDigits(simulated), p.duration, int(100*share))
	if share >= 1 {
		line = fmt.Sprintf("simulated all %v; draining the queues", p.duration)
	} else if left := now.Sub(p.started).Seconds() * (1 - share) / share; left < (1000 * time.Hour).Seconds() {
		line += fmt.Sprintf(", about %v left", time.Duration(max(math.Round(left), 1))*time.Second)
	}
	if p.terminal {
		fmt.Fprint(p.w, eraseLine+line)
		p.drawn, p.due = true, now.Add(progressRedraw)
	} else {
		fmt.Fprintln(p.w, line)
		p.due = now.Add(progressNewLine)
	}
}

const eraseLine = "\r\x1b[K"

func (p *simulationProgress) clear() {
	if p.drawn {
		fmt.Fprint(p.w, eraseLine)
	}
}
