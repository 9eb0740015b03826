package priors

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestGainIsFoundFromABackgroundOnly(t *testing.T) {
	if testing.Short() {
		t.Skip("scans many gains")
	}
	const gain, level = 1.06, 1.4
	for name, c := range map[string]struct {
		contrast func(*rand.Rand) float64
		want     float64
	}{
		"a fifth vessels": {func(r *rand.Rand) float64 { return 1 + 19*float64(r.IntN(5)/4) }, gain},
		"no background":   {func(r *rand.Rand) float64 { return math.Exp(r.NormFloat64()) }, 1},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		probes := make([]probe, 1500)
		for i := range probes {
			depth := random.Float64()
			p := probe{given: 20, lost: 6 + 14*depth}
			p.datum = level*c.contrast(random)*p.predict(gain) + random.NormFloat64()
			probes[i] = p
		}
		if got := bestGain(probes); math.Abs(got-c.want) > 0.01 {
			t.Errorf("%s: gain %g, want %g", name, got, c.want)
		}
	}
}
