//go:build linux || darwin || freebsd

package doctor

import "syscall"

// space counts as free only what a user other than root may fill.
func space(folder string) (free, total uint64, _ error) {
	var s syscall.Statfs_t
	err := syscall.Statfs(folder, &s)
	return bytesIn(s.Bavail, s.Bsize), bytesIn(s.Blocks, s.Bsize), err
}

// bytesIn is generic because each system has its own types for these, and some can be negative.
func bytesIn[B, S int32 | uint32 | int64 | uint64](blocks B, size S) uint64 {
	return uint64(max(blocks, 0)) * uint64(size)
}
