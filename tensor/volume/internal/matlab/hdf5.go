package matlab

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/arrayfile/hdf5"
)

// HDF5Format is version 7.3: HDF5 behind MATLAB's header. A struct is a group,
// attributes give a variable's class, and the axes are stored in reverse order.
var HDF5Format = arrayfile.Format{
	Recognises: func(in *arrayfile.Input) bool {
		return in.StartsWith("MATLAB 7.3") || in.StartsWith("MATLAB") && hdf5.Recognises(in) && !isMAT5(in)
	},
	List: listHDF5,
}

var (
	dtypeOfClass = map[string]string{
		"double": "float64", "single": "float32", "logical": "bool",
		"int8": "int8", "uint8": "uint8", "int16": "int16", "uint16": "uint16",
		"int32": "int32", "uint32": "uint32", "int64": "int64", "uint64": "uint64",
	}
	otherClassNames = map[string]string{"cell": "a cell array", "struct": "a struct", "char": "text", "function_handle": "a function handle"}
)

func listHDF5(in *arrayfile.Input) (arrays []*arrayfile.Array, err error) {
	root, err := hdf5.Open(in)
	if err != nil {
		return nil, err
	}
	if len(in.Selectors) > 0 { // a field may also be named by its path
		in.Selectors[0] = strings.NewReplacer("/", ".", `\`, ".").Replace(strings.Trim(in.Selectors[0], `/\`))
	}
	err = root.Walk("", ".", func(m hdf5.Member) (isStruct bool) {
		if strings.HasPrefix(m.Name, "#") { // the contents of cells and objects
			return false
		}
		a, isStruct, err := describeVariable(m)
		if err != nil {
			a = &arrayfile.Array{Name: m.Name, Refusal: hdf5.Reason(err)}
		}
		a.ByNameOnly = a.ByNameOnly || strings.Contains(m.Name, ".")
		arrays = append(arrays, a)
		return isStruct
	})
	return arrays, err
}

func describeVariable(m hdf5.Member) (a *arrayfile.Array, isStruct bool, err error) {
	if m.Err != nil {
		return nil, false, m.Err
	}
	attributes, err := m.Attributes()
	var class string
	if attribute := attributes["MATLAB_class"]; attribute != nil && err == nil {
		var texts []string
		texts, err = attribute.Texts()
		class = strings.Join(texts, "")
	}
	d := m.Dataset()
	switch {
	case err != nil:
		return nil, false, err
	case attributes["MATLAB_sparse"] != nil:
		return &arrayfile.Array{Name: m.Name, Refusal: sparseRefusal}, false, nil
	case d == nil || class != "" && dtypeOfClass[class] == "":
		class = cmp.Or(class, "struct")
		what := cmp.Or(otherClassNames[class], fmt.Sprintf("an object of the class %.64q", class))
		return &arrayfile.Array{Name: m.Name, Refusal: what + arrayfile.NumericInstead, ByNameOnly: true}, class == "struct", nil
	}
	a = d.Array(m.Name, true)
	a.Meta.DType = dtypeOfClass[class]
	if attributes["MATLAB_empty"] != nil { // its values are its shape
		a.Shape = []int{0, 0}
	}
	return a, false, nil
}
