package ad

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"
	"strings"
)

// ErrReadsValues is the cause when a model that called [Value.Tensor] is asked
// to run again at other inputs, where it might have taken another branch.
var ErrReadsValues = errors.New("the model reads a value that depends on its inputs, " +
	"so it cannot be replayed at others; use ops.Where, or trace it anew at each point")

var (
	errNoValue   = errors.New("the Value is empty; is a name missing from the inputs?")
	errStray     = errors.New("a value has left its loop's step, a tangent has left its rule, or a JVP is not linear in its tangents")
	errWrongTape = errors.New("a value from another tape is used here; pass it as an input, " +
		"or nest derivatives with Grad, Pushforward or Pullback")
)

// Error is the failure of one op, with the line of the model that applied it.
type Error struct {
	Op   string
	File string
	Line int
	Err  error
}

func (e *Error) Error() string {
	if e.File == "" {
		return fmt.Sprintf("%s: %v", e.Op, e.Err)
	}
	return fmt.Sprintf("%s at %s:%d: %v", e.Op, e.File, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Fail gives up on the model that is being traced, because op was misused. It
// panics with an [*Error], which the entry point returns.
func Fail(op string, err error) { panic(here().blame(op, err)) }

// catch turns a [Fail] into an error. Any other panic goes on.
func catch(err *error) {
	switch caught := recover().(type) {
	case nil:
	case *Error:
		*err = caught
	default:
		panic(caught)
	}
}

// site is the call stack of an op, resolved only if it is shown.
type site [12]uintptr

func here() *site {
	var s site
	runtime.Callers(3, s[:])
	return &s
}

var module = strings.TrimSuffix(reflect.TypeFor[Value]().PkgPath(), "ad")

// line returns the innermost line of the user's model. If the model is one of
// this module's own, that is its innermost line outside the engine.
func (s *site) line() (file string, line int) {
	if s == nil {
		return "", 0
	}
	frames := runtime.CallersFrames(s[:])
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		name, ours := strings.CutPrefix(frame.Function, module)
		switch {
		case frame.File == "" || strings.HasPrefix(name, "runtime."):
		case !ours || strings.HasSuffix(frame.File, "_test.go"):
			return frame.File, frame.Line
		case name == "ad.(*Tape).record":
			more = more && file == ""
		case file == "" && !strings.HasPrefix(name, "ad.") && !strings.HasPrefix(name, "ops."):
			file, line = frame.File, frame.Line
		}
	}
	return file, line
}

func (s *site) blame(op string, err error) *Error {
	file, line := s.line()
	return &Error{Op: op, File: file, Line: line, Err: err}
}

// blame names the op that the user wrote, also for a node made by its rule.
func (n *node) blame(err error) *Error {
	if n.origin == nil {
		return n.site.blame(n.label(), err)
	}
	mode := "forward"
	if n.origin.backward {
		mode = "backward"
	}
	return n.site.blame(n.origin.op, fmt.Errorf("in its %s derivative, %s: %w", mode, n.label(), err))
}
