package kernel

// sweepPortably is the twin of the assembly for every sweep.
func (s *Stencil[T]) sweepPortably(dst, u []T, run Run, q []T, how update) {
	for packed := 0; run.Planes > 0; run, packed = s.next(run), packed+s.Plane/2 {
		out := u[run.At:]
		if dst != nil {
			out = dst[packed:]
		}
		if s.Table != nil {
			s.sweepTable(out, u, run, q[packed:][:run.Length], how)
		} else {
			s.sweepArrays(out, u, run, q[packed:][:run.Length], how)
		}
	}
}

func (s *Stencil[T]) sweepTable(dst, u []T, run Run, q []T, how update) {
	const lanes = portableLanes
	n, at, z := len(q), run.At, run.At+run.Other
	dst = dst[:n]
	own, ux, uxBelow, uz, uzBelow := u[at:][:n], u[at+s.Plane:][:n], u[at-s.Plane:][:n], u[z+1:][:n], u[z:][:n]
	withY, records, index := s.Volume, s.Table.Records, s.Table.over(at, n, lanes)
	uy, uyBelow := q, q
	if withY {
		uy, uyBelow = u[z+1+s.Reach:], u[z-s.Reach:]
	}
	uy, uyBelow = uy[:n], uyBelow[:n]
	c, cy := new([yAbove * lanes]T), new([2 * lanes]T)
	for i := range q {
		lane := i % lanes
		if lane == 0 {
			record := records[index[i/lanes]:]
			if c = (*[yAbove * lanes]T)(record); withY {
				cy = (*[2 * lanes]T)(record[yAbove*lanes:])
			}
		}
		sum := q[i] + twoTerms(c[xAbove*lanes+lane], ux[i], c[xBelow*lanes+lane], uxBelow[i]) +
			twoTerms(c[zAbove*lanes+lane], uz[i], c[zBelow*lanes+lane], uzBelow[i])
		if withY {
			sum += twoTerms(cy[lane], uy[i], cy[lanes+lane], uyBelow[i])
		}
		dst[i] = outcome(sum, c[lane], &own[i], how)
	}
}

func (s *Stencil[T]) sweepArrays(dst, u []T, run Run, q []T, how update) {
	n, at, z, c := len(q), run.At, run.At+run.Other, s.columns(run)
	dst = dst[:n]
	own, inverses := u[at:][:n], c[inverse][:n]
	cx, cxBelow, ux, uxBelow := c[xAbove][:n], c[xBelow][:n], u[at+s.Plane:][:n], u[at-s.Plane:][:n]
	cz, czBelow, uz, uzBelow := c[zAbove][:n], c[zBelow][:n], u[z+1:][:n], u[z:][:n]
	cy, cyBelow, uy, uyBelow := q, q, q, q
	withY := s.Volume
	if withY {
		cy, cyBelow, uy, uyBelow = c[yAbove], c[yBelow], u[z+1+s.Reach:], u[z-s.Reach:]
	}
	cy, cyBelow, uy, uyBelow = cy[:n], cyBelow[:n], uy[:n], uyBelow[:n]
	for i := range q {
		sum := q[i] + twoTerms(cx[i], ux[i], cxBelow[i], uxBelow[i]) + twoTerms(cz[i], uz[i], czBelow[i], uzBelow[i])
		if withY {
			sum += twoTerms(cy[i], uy[i], cyBelow[i], uyBelow[i])
		}
		dst[i] = outcome(sum, inverses[i], &own[i], how)
	}
}

// twoTerms leaves the compiler one way to fuse, so that both twins round alike.
func twoTerms[T Float](a, x, b, y T) T { return T(a*x + T(b*y)) }

// outcome turns the source and inflow of a node into its value or its defect.
func outcome[T Float](sum, inverse T, own *T, how update) T {
	switch {
	case how.weight != 0:
		return T(sum*inverse*T(how.weight)) + T(*own*T(how.keep))
	case !how.defect:
		return sum * inverse
	case inverse == 0:
		return 0
	}
	return sum - *own/inverse
}
