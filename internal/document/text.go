package document

import (
	"bufio"
	"io"
)

// Text returns r as UTF-8, for a file that is too large to hold. Line endings and
// byte-order marks stay.
func Text(r *bufio.Reader) io.Reader {
	// The next read meets the same error.
	start, _ := r.Peek(4)
	if wide, _ := detectEncoding(start); wide != nil {
		return wide.NewDecoder().Reader(r)
	}
	return r
}
