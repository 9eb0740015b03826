package bridge

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tapegrid/tapegrid/internal/huge"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

// Calls serves JAX. A call brings its whole medium and names no solver, so a
// compiled program depends on nothing that could be freed under it. What is
// built for a medium is cached instead.
type Calls struct {
	solvers     cache[*multigrid.Solver]
	derivatives cache[*derivative]
}

// task says what a call computes from the mask, if any, each field of D, λ, and
// q or ρ. Steps change the inputs that follow the mask.
type task struct {
	Function string `json:"function"` // solve, transpose or operator
	Masked   bool   `json:"masked"`
	Steps    []step `json:"steps"` // on the operator
}

// Run computes results from arguments. All have the same number of axes, of
// which the grid's are the last. Along the others, a length of 1 is repeated.
func (c *Calls) Run(encodedSettings, encodedTask []byte, results, arguments []*tensor.Tensor) error {
	s, err := ParseSettings(encodedSettings)
	if err != nil {
		return err
	}
	var t task
	if err := json.Unmarshal(encodedTask, &t); err != nil {
		return fmt.Errorf("reading the task: %w", err)
	}
	batch := results[0].Shape()[:len(results[0].Shape())-len(s.shape)]
	for i := range results[0].Size() / s.nodes {
		outputs, inputs := s.members(results, batch, i), s.members(arguments, batch, i)
		if !t.Masked {
			inputs = slices.Insert(inputs, 0, nil)
		}
		switch t.Function {
		case "solve", "transpose":
			err = c.solve(s, string(encodedSettings), t.Function == "transpose", outputs[0], inputs)
		case "operator":
			err = c.operator(s, string(encodedSettings)+string(encodedTask), t.Steps, outputs, inputs)
		default:
			err = fmt.Errorf("the function %q is unknown", t.Function)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// members returns the field of each array that belongs to one member of a batch.
func (s *Settings) members(arrays []*tensor.Tensor, batch []int, member int) [][]float64 {
	var fields [][]float64
	for _, array := range arrays {
		offset, stride, rest := 0, s.nodes, member
		for axis, length := range slices.Backward(batch) {
			own := array.Shape()[axis]
			offset, stride, rest = offset+rest%length%own*stride, stride*own, rest/length
		}
		fields = append(fields, array.Data()[offset:offset+s.nodes])
	}
	return fields
}

func (c *Calls) solve(s *Settings, key string, transposed bool, dst []float64, inputs [][]float64) error {
	fields, q := inputs[:len(inputs)-1], inputs[len(inputs)-1]
	solver, err := c.solvers.get(key, fields, s.nodes, func(fields [][]float64) (*multigrid.Solver, error) {
		return s.newSolver(medium{fields[0], fields[1:]}, nil)
	})
	if err != nil {
		return err
	}
	_, err = s.solve(solver, dst, q, transposed)
	return err
}

func (c *Calls) operator(s *Settings, key string, steps []step, outputs, inputs [][]float64) error {
	d, err := c.derivatives.get(key, inputs[:1], s.nodes, func(mask [][]float64) (*derivative, error) {
		return s.newDerivative(mask[0], steps...)
	})
	if err != nil {
		return err
	}
	return d.eval(outputs, inputs[1:])
}

// Clear gives the cache's memory back to the system.
func (c *Calls) Clear() {
	c.solvers.clear()
	c.derivatives.clear()
	huge.Release()
}
