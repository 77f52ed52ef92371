package importer

import "strconv"

// record is an item that both sides list.
type record interface {
	key() string   // the same on both sides, which ids are not
	label() string // for people
}

// kind is how to copy one kind of record.
type kind[T record] struct {
	name, path string
	tally      *Tally
	list       func(side) ([]T, error)

	// These may be nil.
	load   func(side, T) (T, error) // completes a listed record, in a form that compares with the other side's
	differ func(theirs, ours T) bool
	update func(theirs, ours T) error
	copied func(theirs, ours T) // in a dry run, ours may be zero
}

// keys numbers the records that share a key, so that twins stay two.
func keys[T record](records []T) []string {
	seen, numbered := map[string]int{}, make([]string, len(records))
	for i, record := range records {
		seen[record.key()]++
		numbered[i] = strconv.Itoa(seen[record.key()]) + " " + record.key()
	}
	return numbered
}

func (k kind[T]) index(s side) (map[string]T, error) {
	records, err := k.list(s)
	byKey := map[string]T{}
	for i, key := range keys(records) {
		byKey[key] = records[i]
	}
	return byKey, err
}

// copyAll returns the source's records.
func (k kind[T]) copyAll(from, to side) []T {
	r := from.run
	defer func() { r.done++ }()
	if r.ctx.Err() != nil {
		return nil
	}
	theirs, err := k.list(from)
	var ours map[string]T
	if err == nil {
		ours, err = k.index(to)
	}
	if err != nil {
		r.fail(r.item(k.name+"s", ""), err)
		return theirs
	}
	for i, key := range keys(theirs) {
		if r.ctx.Err() != nil {
			break
		}
		r.show(k.name + " " + strconv.Itoa(i+1) + " of " + strconv.Itoa(len(theirs)))
		if err := k.copy(from, to, key, theirs[i], ours); err != nil {
			k.tally.Failed++
			r.fail(r.item(k.name, theirs[i].label()), err)
		}
	}
	return theirs
}

func (k kind[T]) copy(from, to side, key string, theirs T, existing map[string]T) (err error) {
	ours, exists := existing[key]
	if k.load != nil {
		if theirs, err = k.load(from, theirs); err == nil && exists {
			ours, err = k.load(to, ours)
		}
		if err != nil {
			return err
		}
	}
	count := &k.tally.Unchanged
	switch {
	case !exists:
		if count = &k.tally.Created; !to.DryRun {
			ours, err = create(to, k.path, theirs, func() (T, bool, error) {
				now, err := k.index(to)
				found, ok := now[key]
				return found, ok, err
			})
		}
	case k.differ != nil && k.differ(theirs, ours):
		if count = &k.tally.Updated; !to.DryRun {
			err = k.update(theirs, ours)
		}
		if err == nil {
			to.report.Updated = append(to.report.Updated, to.item(k.name, theirs.label()))
		}
	}
	if err != nil {
		return err
	}
	if *count++; k.copied != nil {
		k.copied(theirs, ours)
	}
	return nil
}
