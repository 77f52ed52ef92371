package sheet

import (
	"cmp"
	"slices"
	"strings"
)

const (
	sampleRows  = 1000
	sampleBytes = 1 << 20
	maxOrigins  = 4 // columns that each row is searched for its origin
	// A title may name a contact or two. After more addresses the list has
	// begun, and a row of names is no longer its header.
	maxTitleAddresses = 2
)

// layout says where a file keeps what.
type layout struct {
	separator             string
	header                int // its line, or 0
	address, stream, date int // columns from 0, or absent
	origins               []int
}

// survey is what the first rows of a file look like under one separator.
type survey struct {
	separator string
	rows      int
	header    int      // its line, or 0
	known     int      // names in the header that we know
	columns   []column // as many as the widest row has
}

type column struct {
	name                      string // folded
	role                      role
	addresses, origins, dates int // cells of each kind
}

func findLayout(doc document) (layout, error) {
	s := bestSurvey(doc)
	address, rival := s.addressColumns()
	switch {
	case s.rows == 0:
		return layout{}, malformed("the file is empty: send a CSV file with one address in each row")
	case address == absent:
		return layout{}, malformed(`the file has no column of email addresses: put one address in each row, ` +
			`under the heading "email", with commas, semicolons or tabs between the columns`)
	case rival != absent:
		return layout{}, malformed(`columns %d and %d both hold email addresses: keep one address in each row, `+
			`or give only the column to import the heading "email"`, min(address, rival)+1, max(address, rival)+1)
	}
	l := layout{separator: s.separator, header: s.header, address: address}
	l.stream = slices.IndexFunc(s.columns, func(c column) bool { return c.role == streamRole })
	l.date = slices.IndexFunc(s.columns, func(c column) bool { return c.role == dateRole })
	if s.header == 0 {
		l.date = slices.IndexFunc(s.columns, func(c column) bool { return c.dates > 0 })
	}
	// Postmark's Origin says who acted, so its reason has the first word.
	l.origins = append(s.where(func(c column) bool { return c.role == reasonRole }),
		s.where(func(c column) bool { return c.role == originRole })...)
	if len(l.origins) == 0 {
		l.origins = s.where(func(c column) bool { return c.origins > 0 })
	}
	l.origins = l.origins[:min(len(l.origins), maxOrigins)]
	return l, nil
}

// bestSurvey picks the separator that reveals the fullest header, and then the
// most addresses. A tie goes to the one that is least usual inside a cell.
func bestSurvey(doc document) survey {
	if doc.separator != "" {
		return takeSurvey(doc.text, doc.separator)
	}
	var surveys []survey
	for separator := range strings.SplitSeq(separators, "") {
		if strings.Contains(doc.text, separator) {
			surveys = append(surveys, takeSurvey(doc.text, separator))
		}
	}
	return slices.MaxFunc(append(surveys, takeSurvey(doc.text, noSeparator)), func(a, b survey) int {
		return cmp.Or(cmp.Compare(a.known, b.known), cmp.Compare(a.addresses(), b.addresses()))
	})
}

func takeSurvey(text, separator string) survey {
	s := survey{separator: separator}
	addressRows, bestRank, size := 0, 0, 0
	for rec := range records(text, separator) {
		if s.rows++; s.rows > sampleRows || size > sampleBytes {
			break
		}
		size += len(rec.raw)
		if slices.ContainsFunc(rec.cells, isAddress) {
			addressRows++
		} else if addressRows <= maxTitleAddresses {
			if columns, known, rank := readHeader(rec.cells); rank > bestRank {
				s.header, s.columns, s.known, bestRank = rec.line, columns, known, rank
				continue
			}
		}
		s.count(rec.cells)
	}
	return s
}

// readHeader names the columns after cells. A title may have a word of a header
// in it, so the rank is higher for more known names, and then for more cells.
func readHeader(cells []string) (columns []column, known, rank int) {
	filled := 0
	for _, cell := range cells {
		name := fold(cell)
		columns = append(columns, column{name: name, role: roles[name]})
		if roles[name] != noRole {
			known++
		}
		if cell != "" {
			filled++
		}
	}
	if known == 0 {
		return nil, 0, 0
	}
	return columns, known, known*maxColumns + filled
}

func (s *survey) count(cells []string) {
	for i, cell := range cells {
		if i == len(s.columns) {
			s.columns = append(s.columns, column{})
		}
		switch c := &s.columns[i]; {
		case isAddress(cell):
			// A local part may hold a pipe, but "BOUNCE|ana@example.com" is likelier two cells.
			if c.role == addressRole || !strings.Contains(cell, "|") {
				c.addresses++
			}
		case origins[fold(cell)] != "":
			c.origins++
		case !parseDate(cell).IsZero():
			c.dates++
		}
	}
}

// addressColumns returns the likeliest column of addresses, and another that is
// about as likely. A heading such as "email" binds even if its column is empty,
// or we would suppress whoever is listed under "added by".
func (s survey) addressColumns() (best, rival int) {
	for _, likely := range []func(column) bool{
		func(c column) bool {
			return c.role == addressRole && (c.addresses > 0 || strings.Contains(c.name, "mail"))
		},
		func(c column) bool { return c.addresses > 0 },
		func(c column) bool { return c.role == addressRole },
	} {
		found := s.where(likely)
		if len(found) == 0 {
			continue
		}
		count := func(i int) int { return s.columns[i].addresses }
		slices.SortStableFunc(found, func(a, b int) int { return count(b) - count(a) })
		if len(found) > 1 && 2*count(found[1]) > count(found[0]) {
			return found[0], found[1]
		}
		return found[0], absent
	}
	return absent, absent
}

func (s survey) addresses() int {
	if best, _ := s.addressColumns(); best != absent {
		return s.columns[best].addresses
	}
	return 0
}

func (s survey) where(match func(column) bool) (found []int) {
	for i, c := range s.columns {
		if match(c) {
			found = append(found, i)
		}
	}
	return found
}
