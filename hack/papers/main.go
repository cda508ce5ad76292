// Command papers runs the scenarios in examples/papers, and puts our figures beside the
// papers' in a Markdown file, each table between its <!-- name --> and the next <!-- end -->.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
)

func main() {
	log.SetFlags(0)
	l := lab{}
	flag.StringVar(&l.examples, "examples", "examples/papers", "the `folder` of the scenarios")
	flag.StringVar(&l.traces, "traces", "examples/papers/traces", "the `folder` of the video traces")
	only := flag.String("only", "", "run only the tables whose names start with this `prefix`")
	if flag.Parse(); flag.NArg() != 1 {
		log.Fatal("usage: papers [flags] FILE.md")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := l.update(ctx, flag.Arg(0), *only)
	if stop(); err != nil {
		log.Fatal(err)
	}
}

type experiment struct {
	name string
	run  func(context.Context) (table, error)
}

func (l lab) update(ctx context.Context, path, only string) error {
	for _, e := range []experiment{
		{"wrege-volumes", l.volumes}, {"wrege-video", l.video},
		{"sun-shin-ten-hops", l.tenHops}, {"sun-shin-queues", l.queues},
		{"prakash-selvan", l.topologies}, {"iatrou-stavrakakis", l.regulation}, {"shi-sethu", l.controlledLoad},
	} {
		if !strings.HasPrefix(e.name, only) {
			continue
		}
		result, err := e.run(ctx)
		if err == nil {
			fmt.Printf("%s\n\n%s\n", e.name, result)
			err = replace(path, e.name, result.String())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
	}
	return nil
}

func replace(path, name, text string) error {
	doc, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	opening, closing := "<!-- "+name+" -->\n", "<!-- end -->"
	before, rest, _ := strings.Cut(string(doc), opening)
	_, after, found := strings.Cut(rest, closing)
	if !found {
		return fmt.Errorf("%s has no place for it", path)
	}
	return os.WriteFile(path, []byte(before+opening+text+closing+after), 0o666)
}

// table starts with its header.
type table [][]string

func (t table) String() string {
	var text strings.Builder
	for i, row := range t {
		fmt.Fprintf(&text, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(&text, "%s|\n", strings.Repeat("|---", len(row)))
		}
	}
	return text.String()
}
