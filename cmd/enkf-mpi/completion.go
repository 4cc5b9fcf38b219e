package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/enkf-mpi/enkf-mpi/internal/files/job"
	"github.com/enkf-mpi/enkf-mpi/internal/sys/fault"
	"github.com/enkf-mpi/enkf-mpi/pkg/filter"
)

// addCompletion adds the command that prints a shell's completions.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, command := range root.Commands() {
		if command.Name() != "completion" {
			continue
		}
		// Without a shell, cobra's command would print its help and succeed.
		command.RunE = func(*cobra.Command, []string) error { return fault.Input("completion needs bash, zsh or fish") }
		command.Example = "  enkf-mpi completion bash > ~/.local/share/bash-completion/completions/enkf-mpi"
		for _, shell := range command.Commands() {
			shell.Example = "  " + shell.CommandPath() + " > enkf-mpi-completions"
		}
	}
}

func completeKeys(*cobra.Command, []string, string) (keys []string, _ cobra.ShellCompDirective) {
	for _, name := range job.KeyNames() {
		keys = append(keys, name+"=")
	}
	return keys, cobra.ShellCompDirectiveNoSpace | cobra.ShellCompDirectiveNoFileComp
}

func completeFilters(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	for _, method := range filter.Methods() {
		names = append(names, string(method))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// completeJobs offers the built-in jobs once one is begun, and otherwise leaves the shell to offer files.
func completeJobs(_ *cobra.Command, _ []string, begun string) (names []string, _ cobra.ShellCompDirective) {
	for _, name := range job.Embedded() {
		if len(begun) > 1 && strings.HasPrefix(name, begun) {
			names = append(names, name)
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}
