package mpi

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

// These functions read /proc. Where there is none, they return zero values.

func parentOf(pid int) (parent int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "\nPPid:")
	_, _ = fmt.Sscan(rest, &parent)
	return parent
}

func programOf(pid int) string {
	program, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid))
	return program
}

func argumentsOf(pid int) []string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	return strings.Split(strings.TrimSuffix(string(text), "\x00"), "\x00")
}

var (
	shells       = regexp.MustCompile(`(^-?|/)((ba|da|z|k|c|tc|fi)?sh|tmux|screen)$`)
	shellOptions = regexp.MustCompile(`^(--[a-z-]+|-[abd-z]+)$`) // any but -c
)

// isInteractiveShell reports whether some arguments start a shell that has neither a script nor a command.
func isInteractiveShell(arguments []string) bool {
	isOperand := func(argument string) bool { return !shellOptions.MatchString(argument) }
	return shells.MatchString(arguments[0]) && !slices.ContainsFunc(arguments[1:], isOperand)
}
