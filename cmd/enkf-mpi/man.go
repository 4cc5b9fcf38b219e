package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/enkf-mpi/enkf-mpi/internal/files/output"
)

func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man DIR",
		Short:   "Write the manual page of each command into a folder",
		Example: `  enkf-mpi man ~/.local/share/man/man1`,
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o777); err != nil {
				return err
			}
			root := command.Root()
			root.DisableAutoGenTag = true
			return writeManualPages(root, args[0])
		},
	}
}

// writeManualPages writes the page of a command, and those of the commands below it.
func writeManualPages(command *cobra.Command, folder string) error {
	for _, below := range command.Commands() {
		if !below.IsAvailableCommand() {
			continue
		}
		if err := writeManualPages(below, folder); err != nil {
			return err
		}
	}
	root := command.Root()
	header := &doc.GenManHeader{Source: root.Name() + " " + root.Version, Manual: "User Commands"}
	var page bytes.Buffer
	if err := doc.GenMan(command, header, &page); err != nil {
		return err
	}
	name := strings.ReplaceAll(command.CommandPath(), " ", "-") + ".1"
	return output.ManualPage.Replace(filepath.Join(folder, name), page.Bytes())
}
