//go:build !(linux || darwin || freebsd)

package doctor

import "errors"

func space(string) (free, total uint64, _ error) { return 0, 0, errors.ErrUnsupported }
