package doctor

import (
	"errors"
	"io/fs"
	"path/filepath"
)

const (
	tooLittle = 200 << 20 // a few of the largest emails, with their journal
	little    = 1 << 30
	plenty    = 20 << 30 // however small a share of the disk it is
)

func disk(folder string) Finding {
	free, total, err := space(folder)
	// Before the first run, the folder will be made on the disk of its parent.
	for at := folder; errors.Is(err, fs.ErrNotExist) && at != filepath.Dir(at); {
		at = filepath.Dir(at)
		free, total, err = space(at)
	}
	if err != nil {
		return finding(Warning, "The free space of %s is unknown (%v).", folder, err).because("On a full disk, Postwain takes no mail.").
			fix("Check --data, and look at the disk with the system's own tools.")
	}
	return judgeSpace(folder, free, total)
}

func judgeSpace(folder string, free, total uint64) Finding {
	f := good("The disk of %s has %.1f of %.1f GB free.", folder, float64(free)/(1<<30), float64(total)/(1<<30))
	switch {
	case free < tooLittle:
		f.Level = Problem
	case free < little || free < min(total/20, plenty):
		f.Level = Warning
	default:
		return f
	}
	return f.because("When it is full, Postwain takes no mail, and cannot record what it delivers.").fix("Free some space, or move --data to a larger disk.")
}
