package vi

import "github.com/tapegrid/tapegrid/vi/internal/krylov"

// residuals are the samples minus the mean. The zero value stands for the mode alone.
type residuals struct {
	vectors [][]float64
	// mirrored means that each vector stands for an antithetic pair, +v and −v.
	mirrored bool
}

// stride is the number of samples that a vector stands for.
func (rs residuals) stride() int {
	if rs.mirrored {
		return 2
	}
	return 1
}

func (rs residuals) count() int { return rs.stride() * len(rs.vectors) }

// at returns residual i as a sign and a vector.
func (rs residuals) at(i int) (sign float64, vector []float64) {
	return float64(1 - 2*(i%rs.stride())), rs.vectors[i/rs.stride()]
}

// displace stores sample i in x, and returns x.
func (rs residuals) displace(x, mean []float64, i int) []float64 {
	if rs.count() == 0 {
		copy(x, mean)
		return x
	}
	sign, vector := rs.at(i)
	krylov.Axpy(x, sign, vector, mean)
	return x
}

// halfDifference stores the antithetic part of a pair in dst.
func (rs residuals) halfDifference(dst []float64, pair int) {
	if rs.mirrored {
		copy(dst, rs.vectors[pair])
		return
	}
	krylov.Axpy(dst, -1, rs.vectors[2*pair+1], rs.vectors[2*pair])
	krylov.Scale(dst, 0.5, dst)
}
