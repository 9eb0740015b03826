// This file is laid over cmd/tapegrid, of a release and of today, to list the flags.
package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() {
	if os.Getenv("TAPEGRID_LIST_FLAGS") != "" {
		listFlags(newRootCommand())
		os.Exit(0)
	}
}

// listFlags prints one promise a line, so that a release may add lines but drop none.
func listFlags(cmd *cobra.Command) {
	fmt.Println("command:", cmd.CommandPath())
	list := func(flag *pflag.Flag) {
		name := fmt.Sprintf("flag: %s --%s", cmd.CommandPath(), flag.Name)
		for kind := range strings.SplitSeq(flag.Value.Type(), "|") {
			fmt.Println(name, "takes", kind)
		}
		if flag.Shorthand != "" {
			fmt.Println(name, "is also", "-"+flag.Shorthand)
		}
		if flag.Annotations[cobra.BashCompOneRequiredFlag] == nil {
			fmt.Println(name, "is optional")
		}
	}
	cmd.LocalFlags().VisitAll(list)
	cmd.InheritedFlags().VisitAll(list)
	for _, sub := range cmd.Commands() {
		listFlags(sub)
	}
}
