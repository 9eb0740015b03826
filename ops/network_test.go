package ops_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

func init() {
	bridge := [][2]int{{0, 1}, {2, 0}, {1, 2}, {1, 3}, {2, 3}, {ops.Ground, 3}, {0, ops.Ground}}
	opTable = append(opTable, onOne("TransferResistance", func(g ad.Value) ad.Value {
		return ops.TransferResistance(g, bridge, []int{2, 0, 3})
	}, 0.5, 2, len(bridge)))
}

func transferResistance(conductances *tensor.Tensor, links [][2]int, terminals ...int) (*tensor.Tensor, error) {
	out, err := ad.Eval(func(in ad.Vars) ad.Value { return ops.TransferResistance(in["g"], links, terminals) }, tensor.Set{"g": conductances})
	return out[ad.Out], err
}

// The networks have parallel links, repeated terminals and several grounded parts.
func TestTransferResistanceEqualsADenseInverse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for nodes := 1; nodes <= 40; nodes++ {
		var links [][2]int
		names := append([]int{ops.Ground}, random.Perm(nodes)...)
		for i := 1; i <= nodes; i++ {
			for range 1 + random.IntN(3) {
				links = append(links, [2]int{names[i], names[random.IntN(i)]})
			}
		}
		g, dense := uniformTensor(random, 0.1, 3, len(links)), tensor.Zeros(nodes, nodes)
		for k, link := range links {
			for i, a := range link {
				for j, b := range link {
					if a != ops.Ground && b != ops.Ground {
						dense.SetAt(dense.At(a, b)+float64((1-2*i)*(1-2*j))*g.At(k), a, b)
					}
				}
			}
		}
		terminals := make([]int, 1+random.IntN(12))
		currents := tensor.Zeros(nodes, len(terminals))
		for i := range terminals {
			terminals[i] = random.IntN(nodes)
			currents.SetAt(1, terminals[i], i)
		}
		got, err := transferResistance(g, links, terminals...)
		if err != nil {
			t.Fatal(err)
		}
		if want := ops.Gather(ops.Solve(ad.Const(dense), ad.Const(currents)), 0, terminals).Tensor(); !floats.EqualApprox(got.Data(), want.Data(), 1e-12) {
			t.Errorf("links %v, terminals %v: got %v, want %v", links, terminals, got, want)
		}
	}
}

func TestTransferResistanceRefuses(t *testing.T) {
	chain := [][2]int{{ops.Ground, 0}, {0, 1}, {1, 0}}
	for want, c := range map[string]struct {
		g         []float64
		links     [][2]int
		terminals []int
	}{
		"one value for each of the 3 links": {[]float64{1, 1}, chain, []int{0}},
		"among the nodes 0 to 1, got [2]":   {[]float64{1, 1, 1}, chain, []int{2}},
		"one or more terminals":             {[]float64{1, 1, 1}, chain, nil},
		"conductance 2 is -0.5":             {[]float64{1, 1, -0.5}, chain, []int{0}},
		"conductance 1 is -5":               {[]float64{1, -5, 1}, chain, []int{0}},
		"conductance 0 is NaN":              {[]float64{math.NaN(), 1, 1}, chain, []int{0}},
		"not positive definite":             {[]float64{1, 0, 0}, chain, []int{0}},
		"link 1 is [0 0]":                   {[]float64{1, 1}, [][2]int{{ops.Ground, 0}, {0, 0}}, []int{0}},
		"link 0 is [-2 0]":                  {[]float64{1}, [][2]int{{-2, 0}}, []int{0}},
		"link 0 is [-1 1000000]":            {[]float64{1}, [][2]int{{ops.Ground, 1000000}}, []int{0}},
		"node 0 has no path to the ground":  {[]float64{1}, [][2]int{{0, 1}}, []int{0}},
		"node 1 has no path to the ground":  {[]float64{1, 1}, [][2]int{{0, ops.Ground}, {1, 2}}, []int{0}},
	} {
		if _, err := transferResistance(tensor.Vector(c.g...), c.links, c.terminals...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
}

// BenchmarkTransferResistance times a 56×56 grid with 32 terminals on one side.
func BenchmarkTransferResistance(b *testing.B) {
	const side = 56
	links, terminals := [][2]int{{ops.Ground, side*side - 1}}, make([]int, 32)
	for node := range side * side {
		if node%side > 0 {
			links = append(links, [2]int{node - 1, node})
		}
		if node >= side {
			links = append(links, [2]int{node - side, node})
		}
	}
	for i := range terminals {
		terminals[i] = i
	}
	at := tensor.Set{"g": tensor.Full(1, len(links))}
	linear, err := ad.Linearize(func(in ad.Vars) ad.Value { return ops.TransferResistance(in["g"], links, terminals) }, at)
	if err != nil {
		b.Fatal(err)
	}
	in, out := at.Clone(), linear.Value().Clone()
	for name, pass := range map[string]func() error{
		"value": func() error { return linear.MoveTo(at) },
		"jvp":   func() error { return linear.Apply(out, at) },
		"vjp":   func() error { return linear.ApplyTranspose(in, linear.Value()) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := pass(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
