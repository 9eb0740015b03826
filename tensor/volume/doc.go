// Package volume reads and writes the array files of NumPy, MATLAB, MCX and
// medical viewers, and reads HDF5.
//
// Whatever the order and type on disk, a volume arrives as a float64 tensor
// whose index (i, j, k) means what it meant to the program that saved it.
//
// A header is checked against its file, against [MaxValues] and against the
// available memory before the values are allocated. Files are written whole or
// not at all.
package volume
