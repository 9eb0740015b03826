package vi

import (
	"fmt"
	"slices"
	"strings"
)

// Method is a way to approximate the posterior.
type Method int

const (
	// MGVI is metric Gaussian variational inference: a Gaussian whose
	// covariance is the inverse of the Fisher metric at its mean.
	MGVI Method = iota
	// GeoVI is geometric variational inference, which bends MGVI's samples
	// along a curved posterior.
	GeoVI
	// MAP is the maximum of the posterior in the standardised parameters.
	MAP
	// NUTS is the no-U-turn sampler. Its Markov chains draw from the posterior
	// itself, at the cost of many more runs of the model.
	NUTS
)

// methodList lists each Method. Its new may set the options' defaults.
var methodList = []struct {
	name        string
	coordinates variant
	new         func(*Options) method
}{
	MGVI:  {"mgvi", plain, newMGVI},
	GeoVI: {"geovi", global, newGeoVI},
	MAP:   {"map", plain, newMAP},
	NUTS:  {"nuts", plain, newNUTS},
}

// method is what [Run] drives. Every rank calls it and must get the same result.
// It keeps nothing between calls, which is why a resumed run gives the same bits.
type method interface {
	// init is iteration 0, and step any later one. Run adds the index and the cost.
	init(t *target) (state, Iteration, error)
	step(t *target, last *Posterior) (state, Iteration, error)
	storedVectors() int // the most vectors of parameters held at once

	// For these, a method may keep what it gets by embedding its [Options].
	plan(t *target)               // sets the defaults that depend on the model
	settings() map[string]string  // its options that a resumed run must share
	statusOf(p *Posterior) Status // the stopping rule
	describe(p *Posterior) string // the log's line for the last iteration
}

func (o *Options) plan(*target)                 {}
func (o *Options) settings() map[string]string  { return nil }
func (o *Options) statusOf(p *Posterior) Status { return o.status(p.History) }
func (o *Options) describe(p *Posterior) string { return p.History[len(p.History)-1].String() }

// state is what a method hands to its next step. A checkpoint holds all of it.
type state struct {
	mean      []float64
	residuals residuals // as many as the iteration's Samples
	chains    *chains   // hold the samples in place of residuals, if not nil
}

// ParseMethod reads "mgvi", "geovi", "map" or "nuts", in any letter case.
func ParseMethod(name string) (Method, error) {
	var names []string
	for _, m := range methodList {
		names = append(names, m.name)
	}
	if i := slices.Index(names, strings.ToLower(strings.TrimSpace(name))); i >= 0 {
		return Method(i), nil
	}
	return 0, fmt.Errorf("unknown method %q: choose %s or %s", name, strings.Join(names[:len(names)-1], ", "), names[len(names)-1])
}

func (m Method) String() string {
	if m < 0 || int(m) >= len(methodList) {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return methodList[m].name
}

// MarshalText returns the method's name.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText reads a name as [ParseMethod] does.
func (m *Method) UnmarshalText(name []byte) (err error) {
	*m, err = ParseMethod(string(name))
	return err
}
