package external

import "syscall"

// ownGroup lets all of a model's processes be ended at once, and ends the model if this process is killed.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
