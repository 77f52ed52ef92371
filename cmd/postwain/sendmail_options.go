package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/postwain/postwain/internal/mail"
)

type sendmailOptions struct {
	fromHeader, keepDots, verbose bool
	sender, fullName, file        string
	recipients                    []string
	output
}

// The letters of the options that take a value, and of those that do not.
const (
	valueOptions = "ABCFLNORVXbfhopqr"
	plainOptions = "GUimntv"
)

// parseSendmail reads options as getopt(3) does, but also after a recipient, as GNU's does.
func parseSendmail(args []string) (o sendmailOptions, _ error) {
	for len(args) > 0 {
		arg := args[0]
		switch args = args[1:]; {
		case arg == "--":
			o.recipients, args = append(o.recipients, args...), nil
			continue
		case arg == "--json":
			o.JSON = true
			continue
		case !strings.HasPrefix(arg, "-"):
			o.recipients = append(o.recipients, arg)
			continue
		}
		for letters := arg[1:]; letters != ""; {
			letter, value := letters[:1], ""
			if letters = letters[1:]; strings.Contains(valueOptions, letter) {
				if value, letters = letters, ""; value == "" && letter != "q" {
					if len(args) == 0 {
						return o, exitWith(exUsage, "-%s needs a value; see postwain sendmail --help", letter)
					}
					value, args = args[0], args[1:]
				}
			} else if !strings.Contains(plainOptions, letter) {
				return o, exitWith(exUsage, "%q is not an option of sendmail; see postwain sendmail --help", arg)
			}
			if err := o.set(letter, value); err != nil {
				return o, err
			}
		}
	}
	return o, nil
}

func (o *sendmailOptions) set(letter, value string) error {
	switch {
	case letter == "t":
		o.fromHeader = true
	case letter == "i", letter+value == "oi":
		o.keepDots = true
	case letter == "v":
		o.verbose = true
	case letter == "f", letter == "r":
		o.sender = value
	case letter == "F":
		o.fullName = value
	case letter == "C":
		o.file = value
	case letter+value == "bs":
		return exitWith(exUsage, "-bs is not supported; have the program run sendmail -t -i, or give it Postwain's SMTP port")
	case letter == "q", letter == "b" && value != "m":
		return exitWith(exUsage, "-%s%s is not supported, since this sendmail only sends; for the queue, run: postwain queue", letter, mail.Printable(value))
	}
	return nil
}

type sendmailSettings struct {
	remote
	from, localTo string
	file          string
}

// readSendmailSettings reads NAME=value lines, as a shell or systemd would.
func readSendmailSettings(given string) (s sendmailSettings, _ error) {
	s.file = cmp.Or(given, sendmailFile)
	saved, err := os.ReadFile(s.file)
	dispensable := given == "" && (errors.Is(err, fs.ErrNotExist) || os.Getenv("POSTWAIN_KEY") != "")
	if err != nil && !dispensable {
		return s, exitError{exConfig, unreadable(s.file, err)}
	}
	text, err := decodeText(saved, "")
	if err != nil {
		return s, exitWith(exConfig, "%s is not UTF-8 text; save it as that", s.file)
	}
	settings := map[string]*string{"POSTWAIN_KEY": &s.Key, "POSTWAIN_URL": &s.URL, "POSTWAIN_FROM": &s.from, "POSTWAIN_LOCAL_TO": &s.localTo}
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		name, value, found := strings.Cut(strings.TrimPrefix(line, "export "), "=")
		setting := settings[strings.TrimSpace(name)]
		if !found || setting == nil { // the line is not shown, since it may be the key
			return s, exitWith(exConfig, "line %d of %s is not a setting; write it like POSTWAIN_KEY=pk_live_..., and see postwain sendmail --help", i+1, s.file)
		}
		*setting = strings.Join(settingValue.FindStringSubmatch(strings.TrimSpace(value))[1:], "")
	}
	for name, setting := range settings {
		*setting = cmp.Or(os.Getenv(name), *setting)
	}
	return s, nil
}

// settingValue has a group for each way to quote, and passes over a comment.
var settingValue = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)'|(.*?))(?:\s+#.*)?$`)

// where names a setting for an error.
func (s sendmailSettings) where(name string) string {
	return fmt.Sprintf("%s in the environment or in %s", name, s.file)
}

func (s sendmailSettings) client() (client, error) {
	api, err := s.remote.client(serverKey)
	api.urlFrom, api.keyFrom = s.where("POSTWAIN_URL"), s.where("POSTWAIN_KEY")
	if err == nil {
		return api, nil
	} else if exitStatus(err) == exitUsage {
		return api, exitWith(exConfig, "Postwain's address is not like https://mail.example.com; correct %s", api.urlFrom)
	}
	return api, exitWith(exConfig, "there is no key; set %s", api.keyFrom)
}
