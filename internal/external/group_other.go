//go:build !linux

package external

import "syscall"

// ownGroup lets all of a model's processes be ended at once.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
