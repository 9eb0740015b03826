//go:build !amd64 || purego

package kernel

// Available returns the families that run here, the fastest last.
func Available() []Family { return []Family{Portable} }

func assemblyFor(Family, int) []*assembly { return nil }
