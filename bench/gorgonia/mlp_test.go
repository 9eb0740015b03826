// Package gorgonia times the gradient of a small multilayer perceptron in
// Tapegrid and in gorgonia. It is a module of its own, which keeps gorgonia's
// dependencies out of Tapegrid's:
//
//	go test -C bench/gorgonia -bench .
package gorgonia

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	g "gorgonia.org/gorgonia"
	dense "gorgonia.org/tensor"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// A network has tanh between its layers, and a mean squared error.
type network struct {
	widths        []int
	input, target *tensor.Tensor
	params        tensor.Set
}

func weight(layer int) string { return fmt.Sprint("w", layer) }
func bias(layer int) string   { return fmt.Sprint("b", layer) }

func newNetwork(batch int, widths ...int) network {
	random := rand.New(rand.NewPCG(1, 2))
	matrix := func(rows, cols int, scale float64) *tensor.Tensor {
		return tensor.FromFunc(func([]int) float64 { return scale * random.NormFloat64() }, rows, cols)
	}
	n := network{widths, matrix(batch, widths[0], 1), matrix(batch, widths[len(widths)-1], 1), tensor.Set{}}
	for layer, width := range widths[1:] {
		n.params[weight(layer)] = matrix(widths[layer], width, 1/math.Sqrt(float64(widths[layer])))
		n.params[bias(layer)] = matrix(1, width, 0.1)
	}
	return n
}

// A gradient computes the slopes of the loss, and returns a way to look them up.
type gradient func() (slopes func(name string) []float64)

func (n network) inTapegrid(tb testing.TB) gradient {
	tape, err := ad.Record(func(p ad.Vars) ad.Value {
		h := ad.Const(n.input)
		for layer := range n.widths[1:] {
			if layer > 0 {
				h = ops.Tanh(h)
			}
			h = ops.Add(ops.MatMul(h, p[weight(layer)]), p[bias(layer)])
		}
		return ops.Mean(ops.Square(ops.Sub(h, ad.Const(n.target))))
	}, n.params)
	if err != nil {
		tb.Fatal(err)
	}
	grad := n.params.ZerosLike()
	return func() func(string) []float64 {
		if _, err := tape.ValueAndGrad(grad, n.params); err != nil {
			tb.Fatal(err)
		}
		return func(name string) []float64 { return grad[name].Data() }
	}
}

// inGorgonia compiles the graph with its symbolic gradient once, too.
func (n network) inGorgonia(tb testing.TB) gradient {
	graph := g.NewGraph()
	node := func(name string, t *tensor.Tensor) *g.Node {
		value := dense.New(dense.WithShape(t.Shape()...), dense.WithBacking(t.Clone().Data()))
		return g.NewMatrix(graph, g.Float64, g.WithName(name), g.WithShape(t.Shape()...), g.WithValue(value))
	}
	var params g.Nodes
	h := node("input", n.input)
	for layer := range n.widths[1:] {
		if layer > 0 {
			h = g.Must(g.Tanh(h))
		}
		w, b := node(weight(layer), n.params[weight(layer)]), node(bias(layer), n.params[bias(layer)])
		params = append(params, w, b)
		h = g.Must(g.BroadcastAdd(g.Must(g.Mul(h, w)), b, nil, []byte{0}))
	}
	loss := g.Must(g.Mean(g.Must(g.Square(g.Must(g.Sub(h, node("target", n.target)))))))
	grads, err := g.Grad(loss, params...)
	if err != nil {
		tb.Fatal(err)
	}
	slopes := map[string]*g.Node{}
	for i, param := range params {
		slopes[param.Name()] = grads[i]
	}
	machine := g.NewTapeMachine(graph)
	tb.Cleanup(func() { machine.Close() })
	return func() func(string) []float64 {
		machine.Reset()
		if err := machine.RunAll(); err != nil {
			tb.Fatal(err)
		}
		return func(name string) []float64 { return slopes[name].Value().Data().([]float64) }
	}
}

var networks = []network{newNetwork(16, 8, 16, 16, 2), newNetwork(64, 32, 64, 64, 10)}

func TestBothFindTheSameGradient(t *testing.T) {
	for _, n := range networks {
		ours, theirs := n.inTapegrid(t), n.inGorgonia(t)
		for run := range 2 {
			got, want := ours(), theirs()
			for name := range n.params {
				if !floats.EqualApprox(got(name), want(name), 1e-12) {
					t.Errorf("widths %v, run %d: the gradients in %s differ", n.widths, run, name)
				}
			}
		}
	}
}

func BenchmarkMLPGradient(b *testing.B) {
	for _, n := range networks {
		run := func(engine string, work gradient) {
			b.Run(fmt.Sprintf("batch=%d/widths=%v/engine=%s", n.input.Shape()[0], n.widths, engine), func(b *testing.B) {
				work()
				b.ReportAllocs()
				for b.Loop() {
					work()
				}
			})
		}
		run("tapegrid", n.inTapegrid(b))
		run("gorgonia", n.inGorgonia(b))
	}
}
