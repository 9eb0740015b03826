// Package oom makes a program that runs out of memory end with one line and
// exit code 1, in place of the runtime's stack dump. Importing it is enough. It
// works on Linux, inside the process, so signals and launchers see no change.
package oom
