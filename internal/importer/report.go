package importer

// Report is what an import did, or in a dry run would do.
type Report struct {
	DryRun   bool      `json:"dry_run"`
	Totals   Totals    `json:"totals"`
	Servers  []*Server `json:"servers"`
	Updated  []Item    `json:"updated"` // what was overwritten
	Problems []Problem `json:"problems"`
	Domains  []string  `json:"domains"` // not copied: Postmark gives out no private key
}

// Totals has a Tally for each kind of item.
type Totals struct {
	Servers      Tally `json:"servers"`
	Streams      Tally `json:"streams"`
	Templates    Tally `json:"templates"`
	Suppressions Tally `json:"suppressions"`
	Webhooks     Tally `json:"webhooks"`
	InboundRules Tally `json:"inbound_rules"`
}

// Tally counts items by what became of them.
type Tally struct {
	Created   int `json:"created"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
	Failed    int `json:"failed"`
}

// Server holds what an application must change. What is new is zero if the server has not been made.
type Server struct {
	Name              string     `json:"name"`
	OldID             int64      `json:"old_id"`
	ID                int64      `json:"id,omitzero"`
	Token             string     `json:"token,omitzero"`
	OldInboundAddress string     `json:"old_inbound_address"`
	InboundAddress    string     `json:"inbound_address,omitzero"`
	Templates         []Template `json:"templates"`
}

// Template pairs the two ids of a template. Its alias stays.
type Template struct {
	Name  string `json:"name"`
	Alias string `json:"alias,omitzero"`
	OldID int64  `json:"old_id"`
	ID    int64  `json:"id,omitzero"`
}

// Item names one thing, or without a name all of a kind.
type Item struct {
	Server string `json:"server,omitzero"`
	Kind   string `json:"kind"`
	Name   string `json:"name,omitzero"`
}

// Problem is why an item was not copied.
type Problem struct {
	Item
	Message string `json:"message"`
}

func (r *run) item(kind, name string) Item { return Item{r.server.Name, kind, name} }

func (r *run) fail(item Item, err error) {
	r.report.Problems = append(r.report.Problems, Problem{item, err.Error()})
}
