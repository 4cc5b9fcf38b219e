package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func readManual(t *testing.T) map[string]string {
	pages, _ := filepath.Glob("../../docs/*.md")
	tutorials, _ := filepath.Glob("../../docs/*/*.md")
	texts := map[string]string{}
	for _, page := range slices.Concat(pages, tutorials, []string{"../../README.md"}) {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		texts[page] = string(text)
	}
	return texts
}

func TestTheManualListsEachCommand(t *testing.T) {
	page := readManual(t)["../../docs/jobs.md"]
	for _, command := range rootCommand().Commands() {
		if !strings.Contains(page, "\n"+command.CommandPath()+" ") {
			t.Errorf("it lacks %s", command.Name())
		}
	}
}

func TestEachCommandHasAnExampleThatParses(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(command *cobra.Command) {
		if !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s has no example of itself", command.CommandPath())
		}
		for line := range strings.Lines(command.Example) {
			if err := parseExample(line); err != nil {
				t.Errorf("%s: %v", strings.TrimSpace(line), err)
			}
		}
		for _, below := range command.Commands() {
			visit(below)
		}
	}
	visit(rootCommand())
}

// parseExample checks the command, the flags and the number of arguments in a line of shell.
func parseExample(line string) error {
	_, call, _ := strings.Cut(line, "enkf-mpi ")
	call, _, _ = strings.Cut(call, " > ")
	command, args, err := rootCommand().Find(strings.Fields(call))
	if err != nil {
		return err
	}
	if err := command.ParseFlags(args); err != nil {
		return err
	}
	return command.ValidateArgs(command.Flags().Args())
}

func TestEachLinkOfTheManualLeadsSomewhere(t *testing.T) {
	pages := readManual(t)
	anchors := func(text string) (all []string) {
		for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(text, -1) {
			words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
			all = append(all, strings.ReplaceAll(words, " ", "-"))
		}
		return all
	}
	for page, text := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`).FindAllStringSubmatch(text, -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil || link[2] != "" && !slices.Contains(anchors(pages[target]), link[2]) {
				t.Errorf("%s: %s", page, link[0])
			}
		}
	}
}
