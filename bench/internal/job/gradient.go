package job

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/tapegrid/tapegrid/ad"
	"github.com/tapegrid/tapegrid/internal/cases"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/ops"
	"github.com/tapegrid/tapegrid/tensor"
)

// Sources returns a batch of the case's source, each with a ripple of its own.
func Sources(c *cases.Case, count int) *tensor.Tensor {
	q, batch := c.Source().Data(), tensor.Zeros(append([]int{count}, c.Shape()...)...)
	for i := range batch.Data() {
		source, node := i/len(q), i%len(q)
		batch.Data()[i] = q[node] * (1 + math.Sin(float64(source*node)*math.Pi/float64(len(q))))
	}
	return batch
}

// NewSolve returns work that solves to [Residual], with the set-up done, and
// where it puts the solution.
func NewSolve(ctx context.Context, c *cases.Case, q *tensor.Tensor) (work func() error, rho *tensor.Tensor, err error) {
	solver, err := NewToleranceSolver(c)
	rho = tensor.Zeros(q.Shape()...)
	return func() error {
		_, err := solver.Solve(ctx, rho, q)
		return err
	}, rho, err
}

// NewSolvesInTurn is [NewSolve] with a call for each source of a batch.
func NewSolvesInTurn(ctx context.Context, c *cases.Case, batch *tensor.Tensor) (func() error, error) {
	solver, err := NewToleranceSolver(c)
	rho, size := tensor.Zeros(batch.Shape()...), c.Diffusion.Size()
	return func() (err error) {
		for at := 0; at < batch.Size() && err == nil; at += size {
			field := func(t *tensor.Tensor) *tensor.Tensor { return tensor.New(t.Data()[at:][:size], c.Shape()...) }
			_, err = solver.Solve(ctx, field(rho), field(batch))
		}
		return err
	}, err
}

// NewGradient returns work that finds the value of Σρ² and its gradient in D,
// with solves to [Residual], at a D that it has not seen before.
func NewGradient(c *cases.Case, q *tensor.Tensor) (func() error, error) {
	at := tensor.Set{"D": c.Diffusion.Clone()}
	tape, err := ad.Record(func(x ad.Vars) ad.Value {
		rho := multigrid.Solve(ad.Const(q), multigrid.Fields{Diffusion: x["D"]}, problem(c), multigrid.Options{Tolerance: Residual})
		return ops.Sum(ops.Square(rho))
	}, at)
	grad, d := at.ZerosLike(), at["D"].Data()
	return func() error {
		floats.Scale(1+1e-9, d)
		_, err := tape.ValueAndGrad(grad, at)
		return err
	}, err
}

// BandedCholesky is gonum's direct method, on the unknowns of a Dirichlet sheet.
type BandedCholesky struct {
	matrix, factor blas64.SymmetricBand
	source, x      []float64
	nodes          []int
}

// NewBandedCholesky assembles the matrix, which is thus not timed.
func NewBandedCholesky(c *cases.Case) *BandedCholesky {
	s, q, b := c.System(), c.Source().Data(), &BandedCholesky{}
	width := s.Shape[1] - 2
	b.matrix = blas64.SymmetricBand{Uplo: blas.Upper, K: width, Stride: width + 1}
	for node, volume := range s.Volume {
		if volume == 0 {
			continue
		}
		row := make([]float64, width+1)
		row[0], row[1], row[width] = s.Diagonal[node], -s.Coupling[1][node], -s.Coupling[0][node]
		b.matrix.Data, b.source, b.nodes = append(b.matrix.Data, row...), append(b.source, q[node]), append(b.nodes, node)
	}
	b.matrix.N, b.x = len(b.nodes), make([]float64, len(b.nodes))
	b.factor = b.matrix
	b.factor.Data = make([]float64, len(b.matrix.Data))
	return b
}

// Run factorises, and solves twice.
func (b *BandedCholesky) Run() error {
	copy(b.factor.Data, b.matrix.Data)
	triangle, ok := lapack64.Pbtrf(b.factor)
	if !ok {
		return errors.New("gonum finds the matrix not positive definite")
	}
	for range 2 {
		copy(b.x, b.source)
		lapack64.Pbtrs(triangle, blas64.General{Rows: len(b.x), Cols: 1, Stride: 1, Data: b.x})
	}
	return nil
}

// Answer returns the latest solution, on a grid of that shape.
func (b *BandedCholesky) Answer(shape []int) *tensor.Tensor {
	rho := tensor.Zeros(shape...)
	for i, node := range b.nodes {
		rho.Data()[node] = b.x[i]
	}
	return rho
}
