package hdf5

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/tapegrid/tapegrid/internal/arrayfile"
	"github.com/tapegrid/tapegrid/internal/filename"
)

// Format lists the array or the group that the selectors name, or else the whole file.
var Format = arrayfile.Format{Names: []string{".h5"}, Recognises: Recognises, Extensions: []string{".h5", ".hdf5"}, List: list}

func list(in *arrayfile.Input) ([]*arrayfile.Array, error) {
	root, err := Open(in)
	if err != nil {
		return nil, err
	}
	named, rest, err := root.Select(in.Selectors)
	switch {
	case err != nil:
		return nil, err
	case named == nil:
		return listGroup(root, "")
	case named.Dataset != nil:
		a := named.Dataset.Array(named.Name, false, named.First...)
		a.IndexAdvice = fmt.Sprintf("; or index its first axes, as in %s", filename.Quote(in.Path+":"+named.Name+"[0]"))
		return arrayfile.Single(a, nil)
	}
	in.Selectors = rest
	return listGroup(named.Object, strings.TrimLeft(strings.TrimRight(named.Name, "/")+"/", "/"))
}

func listGroup(group *Object, prefix string) (arrays []*arrayfile.Array, err error) {
	err = group.Walk(prefix, "/", func(m Member) bool {
		if m.Err != nil {
			arrays = append(arrays, &arrayfile.Array{Name: m.Name, Refusal: Reason(m.Err)})
		} else if d := m.Dataset(); d != nil {
			arrays = append(arrays, d.Array(m.Name, false))
		}
		return true
	})
	return arrays, err
}

// Named is what a user's name stands for.
type Named struct {
	Name    string
	Object  *Object  // nil for an attribute
	Dataset *Dataset // nil for a group
	First   []int    // an index of the first axes
}

var (
	endsInIndex = regexp.MustCompile(`(\[ *\d+ *(, *\d+ *)*\])+$`)
	digits      = regexp.MustCompile(`\d+`)
)

// Select finds the most selectors that spell a name, which may hold colons, and
// returns the others. A name is a path, perhaps followed by @attribute, and then
// by [i,j] for an index of the first axes. It returns nil if they name nothing.
func (o *Object) Select(selectors []string) (named *Named, rest []string, err error) {
	for n := len(selectors); n > 0; n-- {
		name := strings.Join(selectors[:n], ":")
		index := endsInIndex.FindString(name)
		if named, err = o.lookUp(name); named == nil && err == nil && index != "" {
			if named, err = o.lookUp(strings.TrimSuffix(name, index)); named != nil && named.Dataset == nil {
				named = nil
			} else if named != nil {
				for _, number := range digits.FindAllString(index, -1) {
					at, _ := strconv.Atoi(number) // too many digits give the greatest int
					named.First = append(named.First, at)
				}
			}
		}
		if err != nil {
			return nil, nil, fmt.Errorf("%q is %s", name, Reason(err))
		}
		if named != nil {
			named.Name = name
			return named, selectors[n:], nil
		}
	}
	return nil, selectors, nil
}

func (o *Object) lookUp(name string) (*Named, error) {
	name = filepath.ToSlash(name) // on Windows, cleaning a path turns its slashes
	if found, err := o.Find(name); err != nil {
		return nil, err
	} else if found != nil {
		return &Named{Object: found, Dataset: found.Dataset()}, nil
	}
	at := strings.LastIndex(name, "@")
	if at < 0 {
		return nil, nil
	}
	owner, err := o.Find(name[:at])
	if owner == nil {
		return nil, err
	}
	attributes, err := owner.Attributes()
	if attribute := attributes[name[at+1:]]; attribute != nil {
		return &Named{Dataset: attribute}, nil
	}
	return nil, err
}
