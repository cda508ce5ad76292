package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dueline/dueline/internal/document"
	"github.com/dueline/dueline/internal/fit"
	"github.com/dueline/dueline/internal/trace"
)

func newCharacterizeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "characterize FILE",
		Short: "Fit a contract to a packet capture or a video trace",
		Long: `Fit leaky buckets to recorded traffic. No window of the recording breaks them, and
they are chosen to let the most copies of it share a link.

FILE, or - for standard input, is a pcap or pcapng capture, what ffprobe -show_packets
prints, or a table of sizes and perhaps times; any of them may be gzipped. A capture
is split into flows by addresses, protocol and destination port, the largest first.

The exit status is 0 if a contract is printed, 1 if the command fails or is interrupted
and 2 for bad input.`,
		Example: `  dueline characterize call.pcap
  dueline characterize call.pcap --bound 20ms --headroom 10 --selector app=mixer -o yaml | kubectl apply -f -
  ffprobe -v error -select_streams v -show_packets film.mp4 | dueline characterize - --pacing spread --plot film.png`,
		Args: cobra.ExactArgs(1),
	}
	options := characterizeFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := options.check(cmd); err != nil {
			return badInput(err)
		}
		return characterize(cmd, args[0], options)
	}
	return cmd
}

// recorded is an input that has been read.
type recorded struct {
	info  trace.Info
	flows []fit.Flow
}

func characterize(cmd *cobra.Command, path string, o *characterizeOptions) error {
	if err := checkPlotPath(o.plot, path); err != nil {
		return badInput(err)
	}
	input, err := record(cmd, path, o)
	if err != nil {
		return err
	}
	flows, err := input.choose(o)
	if err != nil {
		return badInput(document.FileError(input.info.Name, err))
	}
	contracts := make([]fitted, len(flows))
	for i, flow := range flows {
		if cmd.Context().Err() != nil {
			return context.Cause(cmd.Context())
		}
		contracts[i] = newFitted(flow, o)
	}
	report := newCharacterizeReport(input, contracts, o)
	for _, warning := range report.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), printable(fmt.Sprintf("dueline: warning: %s: %s", input.info.Name, warning)))
	}
	if o.plot != "" {
		if err := writePlot(o.plot, input.info, contracts[0], o.goal); err != nil {
			return err
		}
	}
	switch o.output {
	case formatJSON:
		return writeJSON(cmd.OutOrStdout(), report)
	case formatYAML:
		return writeFlows(cmd.OutOrStdout(), input.info, contracts, o)
	}
	return writeCharacterization(cmd.OutOrStdout(), input.info, report)
}

// record reads apart from the command, since an interrupt does not end a read from a
// pipe or a terminal.
func record(cmd *cobra.Command, path string, o *characterizeOptions) (recorded, error) {
	ctx, bar := cmd.Context(), newReadingBar(cmd.ErrOrStderr())
	defer bar.finish()
	options, like := o.trace, fit.Recorder{Period: o.period}
	options.Progress = func(read, size int64) error {
		bar.show(read, size)
		return ctx.Err()
	}
	if o.compare || o.plot != "" {
		like.Frames = o.frames
	}
	var input recorded
	done := make(chan error, 1)
	go func() {
		reader, err := trace.Open(path, cmd.InOrStdin(), options)
		if err == nil {
			input.flows, err = fit.Record(reader, like, o.all)
			input.info = reader.Info()
			reader.Close()
		}
		done <- err
	}()
	select {
	case err := <-done:
		if err == nil {
			return input, nil
		} else if ctx.Err() == nil {
			return input, badInput(err)
		}
	case <-ctx.Done():
	}
	return recorded{}, fmt.Errorf("stopped reading: %w", context.Cause(ctx))
}

// choose returns the flows to fit.
func (r *recorded) choose(o *characterizeOptions) ([]fit.Flow, error) {
	switch n := len(r.flows); {
	case o.flow > n:
		return nil, fmt.Errorf("--flow %d is past its last flow, which is %d", o.flow, n)
	case o.flow > 0:
		return r.flows[o.flow-1 : o.flow], nil
	case n > o.top:
		r.info.Warnings = append(r.info.Warnings, fmt.Sprintf("only the %d largest of its %d flows are fitted; --top sets how many", o.top, n))
		return r.flows[:o.top], nil
	}
	return r.flows, nil
}

// fitted is a flow with its contract.
type fitted struct {
	fit.Flow
	// steps has the contract from the start, and then those of the schedule.
	steps []fit.Step
}

func newFitted(flow fit.Flow, o *characterizeOptions) fitted {
	steps := []fit.Step{{Buckets: o.goal.Best(flow.Curve)}}
	if o.period > 0 {
		steps = append(steps, o.goal.Schedule(flow.Traffic, steps[0].Buckets)...)
	}
	for i := range steps {
		steps[i].Buckets = fit.WithHeadroom(steps[i].Buckets, o.headroom)
	}
	return fitted{flow, steps}
}
