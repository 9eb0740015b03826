package vec

// The kernels here work on rows of cols values that start dstStride apart in
// dst and srcStride apart in src. No stride is negative, and the slices do not
// overlap.

// shortestRow is the least that the assembly takes.
const shortestRow = 4

// hasRows checks that the slices hold rows of these lengths, if there are any.
func hasRows(dst, src []float64, rows, dstCols, srcCols, dstStride, srcStride int) bool {
	if rows <= 0 || dstCols <= 0 || srcCols <= 0 {
		return false
	}
	if dstStride < 0 || srcStride < 0 {
		panic("vec: negative stride")
	}
	_, _ = dst[(rows-1)*dstStride+dstCols-1], src[(rows-1)*srcStride+srcCols-1]
	return true
}

// CopyRows copies each row of src to that of dst.
func CopyRows(dst, src []float64, rows, cols, dstStride, srcStride int) {
	switch {
	case !hasRows(dst, src, rows, cols, cols, dstStride, srcStride):
	case cols < shortestRow:
		for col := range cols {
			for row := range rows {
				dst[row*dstStride+col] = src[row*srcStride+col]
			}
		}
	case useAVX2:
		copyRowsAVX2(dst, src, rows, cols, dstStride, srcStride)
	default:
		for row := range rows {
			copy(dst[row*dstStride:][:cols], src[row*srcStride:])
		}
	}
}

// AddRows adds each row of src to that of dst.
func AddRows(dst, src []float64, rows, cols, dstStride, srcStride int) {
	switch {
	case !hasRows(dst, src, rows, cols, cols, dstStride, srcStride):
	case cols < shortestRow:
		for col := range cols {
			for row := range rows {
				dst[row*dstStride+col] += src[row*srcStride+col]
			}
		}
	case useAVX2:
		addRowsAVX2(dst, src, rows, cols, dstStride, srcStride)
	default:
		for row := range rows {
			line := dst[row*dstStride:][:cols]
			Add(line, line, src[row*srcStride:])
		}
	}
}

// FillRows fills each row of dst with one value of src.
func FillRows(dst, src []float64, rows, cols, dstStride, srcStride int) {
	switch {
	case !hasRows(dst, src, rows, cols, 1, dstStride, srcStride):
	case useAVX2 && cols >= shortestRow:
		fillRowsAVX2(dst, src, rows, cols, dstStride, srcStride)
	default:
		for row := range rows {
			Fill(dst[row*dstStride:][:cols], src[row*srcStride])
		}
	}
}

// SumRows adds the sum of each row of src to one value of dst.
func SumRows(dst, src []float64, rows, cols, dstStride, srcStride int) {
	switch {
	case !hasRows(dst, src, rows, 1, cols, dstStride, srcStride):
	case useAVX2 && cols >= shortestRow:
		sumRowsAVX2(dst, src, rows, cols, dstStride, srcStride)
	default:
		for row := range rows {
			dst[row*dstStride] += Sum(src[row*srcStride:][:cols])
		}
	}
}
