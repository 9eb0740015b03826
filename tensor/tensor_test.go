package tensor_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tapegrid/tapegrid/tensor"
)

func Example() {
	t := tensor.New([]float64{1, 2, 3, 4, 5, 6}, 2, 3)
	t.SetAt(50, 1, 1)
	fmt.Println(t.Shape(), t.At(1, 2), t.Reshape(3, 2).At(2, 0))
	// Output: [2 3] 6 50
}

func TestMisusePanicsWithTheShapes(t *testing.T) {
	for want, misuse := range map[string]func(){
		"shape [2 2] needs 4 values, got 3":  func() { tensor.New(make([]float64, 3), 2, 2) },
		"index [0 3] is outside shape [2 3]": func() { tensor.Zeros(2, 3).At(0, 3) },
		"negative length":                    func() { tensor.Zeros(2, -1) },
		"Item needs one value":               func() { tensor.Zeros(2).Item() },
	} {
		func() {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, want) {
					t.Errorf("got %q, want %q", got, want)
				}
			}()
			misuse()
		}()
	}
}

func TestClonesShareNoMemory(t *testing.T) {
	set := tensor.Set{"a": tensor.Vector(1, 2)}
	set.Clone()["a"].SetAt(9, 0)
	if got := set["a"].At(0); got != 1 {
		t.Errorf("the original now holds %v", got)
	}
}
