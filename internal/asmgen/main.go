// Command asmgen writes the kernels of the packages vec and fft.
//
// It is a module of its own, so that users need not download avo. Run it with
// "go generate ./..." and commit the output.
package main

import (
	"flag"
	"log"

	"github.com/mmcloughlin/avo/build"
)

func main() {
	flag.Parse()
	build.ConstraintExpr("!purego")
	switch pkg := flag.Lookup("pkg").Value.String(); pkg {
	case "vec":
		vecKernels()
	case "fft":
		fftKernels()
	default:
		log.Fatalf("no kernels for -pkg %q", pkg)
	}
	build.Generate()
}
