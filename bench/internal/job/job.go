// Package job holds Tapegrid's side of each measurement, and runs it in a
// fresh process so that its peak memory is its own.
package job

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// variable hands a job to the process that is to run it.
const variable = "TAPEGRID_BENCH_JOB"

// Job is one piece of timed work.
type Job interface {
	run(ctx context.Context) (measure.Result, error)
}

// envelope carries a job with its type.
type envelope struct {
	Kind string
	Job  json.RawMessage
}

func kind(j Job) string { return fmt.Sprintf("%T", j) }

// Run runs a job in a new copy of this program, whose main function must
// start with [Serve]. env holds further variables, as NAME=value.
func Run(ctx context.Context, j Job, env ...string) (measure.Result, error) {
	self, err := os.Executable()
	if err != nil {
		return measure.Result{}, err
	}
	fields, err := json.Marshal(j)
	if err != nil {
		return measure.Result{}, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env = append(append(os.Environ(), env...), fmt.Sprintf(`%s={"Kind": %q, "Job": %s}`, variable, kind(j), fields))
	results, err := measure.Run(cmd)
	if err != nil {
		return measure.Result{}, err
	}
	return results[0], nil
}

// Serve returns at once, unless [Run] started this process: then it runs the
// job and exits.
func Serve() {
	text := os.Getenv(variable)
	if text == "" {
		return
	}
	if err := serve(text); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serve(text string) error {
	var e envelope
	if err := json.Unmarshal([]byte(text), &e); err != nil {
		return err
	}
	for _, j := range []Job{&Cycles{}, &Alternation{}, &Tolerance{}, &Stream{}, &Photons{}, &Reconstruction{}, &Metric{}, &Bratu{}} {
		if kind(j) != e.Kind {
			continue
		}
		if err := json.Unmarshal(e.Job, j); err != nil {
			return err
		}
		result, err := j.run(context.Background())
		if err != nil {
			return err
		}
		if result.PeakBytes == 0 {
			result.PeakBytes = measure.PeakBytes()
		}
		return json.NewEncoder(os.Stdout).Encode(result)
	}
	return fmt.Errorf("there is no job of kind %s", e.Kind)
}

// saveAnswer writes an answer for comparison, if a path is given.
func saveAnswer(path string, answer *tensor.Tensor) error {
	if path == "" {
		return nil
	}
	return volume.Write(path, &volume.Volume{Data: answer})
}
