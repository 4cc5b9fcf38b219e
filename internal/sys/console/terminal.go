package console

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"golang.org/x/term"
)

var (
	launcherName = regexp.MustCompile(`^\d+ \((mpirun|mpiexec|orterun|prterun)`)
	proxyParent  = regexp.MustCompile(`^\d+ \(hydra_pmi_proxy\) \S+ (\d+)`)
)

// reachesTerminal reports whether standard error is a terminal, or a pipe to
// an mpirun whose own is. MPICH has a proxy between the two.
func reachesTerminal() bool {
	if os.Getenv("TERM") == "dumb" {
		return false
	}
	if info, err := os.Stderr.Stat(); err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return term.IsTerminal(int(os.Stderr.Fd()))
	}
	parent := fmt.Sprint("/proc/", os.Getppid())
	status, _ := os.ReadFile(parent + "/stat")
	if proxy := proxyParent.FindSubmatch(status); proxy != nil {
		parent = "/proc/" + string(proxy[1])
		status, _ = os.ReadFile(parent + "/stat")
	}
	target, _ := os.Readlink(parent + "/fd/2")
	return launcherName.Match(status) && (strings.HasPrefix(target, "/dev/pts/") || strings.HasPrefix(target, "/dev/tty"))
}
