package main

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
	"time"
)

type queueCommand struct {
	Lane string `arg:"" optional:"" help:"Show the jobs of this lane. Default: a line for each lane."`
	remote
	output
}

func (queueCommand) Help() string {
	return `This needs the token of the first account. Examples:

  postwain queue
  postwain queue mx:google
  postwain queue --json | jq 'map(.depth) | add'`
}

type apiLane struct {
	Name          string    `json:"name"`
	State         string    `json:"state"`
	Why           string    `json:"why"`
	Depth         int64     `json:"depth"`
	Due           int64     `json:"due"`
	DeadLetters   int64     `json:"dead_letters"`
	NextAttemptAt time.Time `json:"next_attempt_at"`
	LastError     string    `json:"last_error"`
}

func (apiLane) headings() string { return "LANE\tSTATE\tJOBS\tDUE\tDEAD\tNEXT ATTEMPT\tWHY" }

func (l apiLane) cells() []string {
	why := strings.TrimSpace(l.Why + " " + l.LastError)
	return []string{l.Name, l.State, fmt.Sprint(l.Depth), fmt.Sprint(l.Due), fmt.Sprint(l.DeadLetters), when(l.NextAttemptAt), why}
}

type apiJob struct {
	ID            string    `json:"id"`
	EmailID       string    `json:"email_id"`
	EventID       string    `json:"event_id"`
	DeadLetter    bool      `json:"dead_letter"`
	Attempts      int       `json:"attempts"`
	NextAttemptAt time.Time `json:"next_attempt_at"`
	LastError     string    `json:"last_error"`
}

func (apiJob) headings() string { return "JOB\tFOR\tATTEMPTS\tNEXT ATTEMPT\tLAST ERROR" }

func (j apiJob) cells() []string {
	next := when(j.NextAttemptAt)
	if j.DeadLetter {
		next = "dead letter"
	}
	return []string{j.ID, cmp.Or(j.EmailID, j.EventID), fmt.Sprint(j.Attempts), next, j.LastError}
}

func (c queueCommand) Run() error {
	api, err := c.client(accountToken)
	if err != nil {
		return err
	} else if c.Lane == "" {
		return printPage[apiLane](c.output, api, "/queue", "Nothing is waiting.")
	}
	path := "/queue/jobs?" + url.Values{"lane": {c.Lane}, "limit": {"100"}}.Encode()
	return printPage[apiJob](c.output, api, path, "No lane of that name has jobs. For those that do, run: postwain queue")
}

// printPage prints only the start of a list, since a queue can hold millions.
func printPage[T row](o output, api client, path, ifNone string) error {
	p, err := getPage[T](api, path)
	if err != nil {
		return err
	}
	if err = printResults(o, p.Data, ifNone); p.HasMore {
		output{}.note("There are more than these %d.", len(p.Data))
	}
	return err
}
