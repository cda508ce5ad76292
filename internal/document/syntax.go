package document

import (
	"bytes"
	"fmt"
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxSearched is the largest file that is parsed again to find an error's line.
const maxSearched = 1 << 20

var (
	syntaxMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line ([0-9]+): )?(.*)$`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced$`)
	// For these the parser gives the line on which the collection starts, and counts from 0.
	brokenBlock = regexp.MustCompile(`^did not find expected (key|'-' indicator)$`)
	brokenFlow  = regexp.MustCompile(`^did not find expected (',' or .*|node content|<document start>)$`)
)

// syntaxError recovers the place from the text of the YAML parser's error, which
// has no column, and no line if it is the first.
func syntaxError(text []byte, err error) *placedError {
	parts := syntaxMessage.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	at, message := place{line: max(line, 1)}, parts[2]
	switch anchor := unknownAnchor.FindStringSubmatch(message); {
	case anchor != nil:
		before, _, _ := bytes.Cut(text, []byte("*"+anchor[1]))
		at.line = 1 + bytes.Count(before, []byte("\n"))
	case strings.HasPrefix(message, "exceeded max depth"):
		return at.tooDeep()
	case brokenBlock.MatchString(message) && len(text) <= maxSearched:
		at.line, message = firstFailingLine(text, err), message+"; check the indentation"
	case brokenBlock.MatchString(message):
		at.line, message = line+1, message+" in the block that starts here; check the indentation"
	case brokenFlow.MatchString(message):
		at.line = min(line+1, 1+bytes.Count(bytes.TrimRight(text, "\n"), []byte("\n")))
	}
	return at.errorf("%s%s", message, likelyCause(text, at.line))
}

// likelyCause returns the end of a sentence about what pasting often leaves in a
// file. The parser may notice it only a line or two later.
func likelyCause(text []byte, line int) string {
	number := 0
	for content := range bytes.Lines(text) {
		switch number++; {
		case number < line-2:
		case number > line:
			return ""
		case number == line && bytes.HasPrefix(bytes.TrimLeft(content, " "), []byte("\t")):
			return "; YAML is indented with spaces, not tabs"
		case bytes.HasPrefix(content, []byte("```")):
			return "; remove the Markdown fence"
		case bytes.HasPrefix(bytes.TrimSpace(content), []byte("//")):
			return "; // starts no comment in YAML or JSON"
		case bytes.ContainsRune(content, '\u00A0'):
			return fmt.Sprintf("; line %d has a no-break space (U+00A0)", number)
		}
	}
	return ""
}

// firstFailingLine returns the fewest lines of text that fail as the whole does.
func firstFailingLine(text []byte, whole error) int {
	ends := []int{0}
	for line := range bytes.Lines(text) {
		ends = append(ends, ends[len(ends)-1]+len(line))
	}
	return sort.Search(len(ends)-1, func(lines int) bool {
		decoder := yaml.NewDecoder(bytes.NewReader(text[:ends[lines]]))
		for {
			if err := decoder.Decode(new(yaml.Node)); err != nil {
				return err.Error() == whole.Error()
			}
		}
	})
}
