package atomicfile

import "sync/atomic"

// staged holds the names of unfinished files and folders, as C strings, for a
// process that has to end without its deferred calls.
var staged [32]atomic.Pointer[byte]

// track notes path until the function that it returns is called. With more
// writers than slots, some go unnoted.
func track(path string) (forget func()) {
	name := &append([]byte(path), 0)[0]
	for i := range staged {
		if staged[i].CompareAndSwap(nil, name) {
			return func() { staged[i].Store(nil) }
		}
	}
	return func() {}
}
