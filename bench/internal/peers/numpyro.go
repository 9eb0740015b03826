package peers

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/tapegrid/tapegrid/bench/internal/measure"
	"github.com/tapegrid/tapegrid/tensor"
	"github.com/tapegrid/tapegrid/tensor/volume"
)

// NumPyroRun says what NumPyro is to sample, and how.
type NumPyroRun struct {
	Model, Data string
	// Mass is "diagonal" or "dense", which NumPyro adapts, or "unit" or "metric",
	// which stay as they are.
	Mass                  string
	Chains, WarmUp, Draws int // the last two of each chain
	Solver                string
}

// NumPyro is a Python process that holds a compiled sampler, so that its runs can
// take turns with ours.
type NumPyro struct {
	cmd      *exec.Cmd
	seeds    io.WriteCloser
	answers  *bufio.Reader
	messages bytes.Buffer
	draws    string
}

// NumPyro returns once the sampler is compiled. The caller must close it.
func (w *Workspace) NumPyro(ctx context.Context, python string, r NumPyroRun) (_ *NumPyro, err error) {
	p := &NumPyro{draws: w.Path("draws_" + r.Mass + ".npy")}
	p.cmd = exec.CommandContext(ctx, python, w.Path("python/time_nuts.py"), r.Model, r.Data, p.draws, r.Mass,
		fmt.Sprint(r.Chains), fmt.Sprint(r.WarmUp), fmt.Sprint(r.Draws), r.Solver)
	p.cmd.Env, p.cmd.Stderr = append(os.Environ(), "OPENBLAS_NUM_THREADS=1"), &p.messages // the chains fill the cores
	if p.seeds, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	answers, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	p.answers = bufio.NewReader(answers)
	if _, err := p.answers.ReadBytes('\n'); err != nil {
		return nil, p.failure(err)
	}
	return p, nil
}

// Sample returns the time of one run, and its quantities as [chain, draw, quantity].
func (p *NumPyro) Sample(seed int) (r measure.Result, draws *tensor.Tensor, err error) {
	if _, err := fmt.Fprintln(p.seeds, seed); err != nil {
		return r, nil, p.failure(err)
	}
	answer, err := p.answers.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(answer, &r)
	}
	if err != nil {
		return r, nil, p.failure(err)
	}
	v, err := volume.Read(p.draws)
	if err != nil {
		return r, nil, err
	}
	return r, v.Data, nil
}

func (p *NumPyro) failure(cause error) error {
	err := errors.Join(cause, p.Close())
	return fmt.Errorf("NumPyro: %w: %s", err, bytes.TrimSpace(p.messages.Bytes()))
}

// Close ends the process.
func (p *NumPyro) Close() error { return errors.Join(p.seeds.Close(), p.cmd.Wait()) }
