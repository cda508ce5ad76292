package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

// readingBar shows on a terminal how much of a long input has been read.
type readingBar struct {
	mutex sync.Mutex
	// w is nil if nothing is to be shown, or no longer.
	w     io.Writer
	clock func() time.Time
	due   time.Time
	drawn bool
}

func newReadingBar(w io.Writer) *readingBar {
	if file, isFile := w.(*os.File); !isFile || !term.IsTerminal(int(file.Fd())) {
		return &readingBar{}
	}
	return &readingBar{w: w, clock: time.Now, due: time.Now().Add(progressRedraw)}
}

// show takes a size of zero for one that is unknown.
func (b *readingBar) show(read, size int64) {
	const width = 30
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if b.w == nil || b.clock().Before(b.due) {
		return
	}
	b.due, b.drawn = b.clock().Add(progressRedraw), true
	if size == 0 || read > size {
		fmt.Fprintf(b.w, "%sread %.1f MB", eraseLine, float64(read)/1e6)
		return
	}
	fmt.Fprintf(b.w, "%s[%-*s] %3d%% of %.1f MB", eraseLine, width, strings.Repeat("=", int(width*read/size)), 100*read/size, float64(size)/1e6)
}

func (b *readingBar) finish() {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if b.drawn {
		fmt.Fprint(b.w, eraseLine)
	}
	b.w = nil
}
