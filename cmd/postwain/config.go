package main

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/postwain/postwain/internal/fault"
	"github.com/postwain/postwain/internal/mail"
)

//go:generate go test -run TestConfigurationPageIsCurrent . -regenerate

const configFlag = "config"

// Flags that no file can set, and what to do instead.
var notInTheFile = map[string]string{
	configFlag:      "one file cannot name another; join the two",
	"account-token": "the account token is read only from the environment; set POSTWAIN_ACCOUNT_TOKEN",
	"secret-key":    "the secret key is read only from the environment; set POSTWAIN_SECRET_KEY",
}

// configured lets every command take its flags from the file of postwain serve.
type configured struct {
	ConfigFile string `name:"config" placeholder:"FILE" help:"YAML file with the flags of postwain serve, as name: value. Flags and the environment win over it."`
}

// BeforeResolve runs once the command line and the environment have been read.
func (configured) BeforeResolve(c *kong.Context) error {
	path, _ := c.FlagValue(flagNamed(c.Flags(), configFlag)).(string)
	if path == "" {
		return nil
	}
	saved, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("--config: %w", unreadable(path, err))
	}
	values, err := configValues(saved, filepath.Dir(path), settingsOf(c.Model))
	if err != nil {
		return fmt.Errorf("in %s, %w", mail.Printable(path), err)
	}
	c.AddResolver(kong.ResolverFunc(func(_ *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
		// A flag with no variable is its command's own, whatever its name.
		if value, given := values[flag.Name]; given && len(flag.Envs) > 0 && !slices.ContainsFunc(flag.Envs, isSet) {
			return value, nil
		}
		return nil, nil
	}))
	return nil
}

func isSet(variable string) bool {
	_, set := os.LookupEnv(variable)
	return set
}

// settingsOf returns the flags that a file can hold: those that postwain serve takes.
func settingsOf(app *kong.Application) []*kong.Flag {
	serve := app.Children[slices.IndexFunc(app.Children, func(n *kong.Node) bool { return n.Name == "serve" })]
	return slices.DeleteFunc(slices.Concat(app.Flags, serve.Flags), func(f *kong.Flag) bool { return len(f.Envs) == 0 || f.Name == configFlag })
}

func flagNamed(flags []*kong.Flag, name string) *kong.Flag {
	if i := slices.IndexFunc(flags, func(f *kong.Flag) bool { return f.Name == name }); i >= 0 {
		return flags[i]
	}
	return nil
}

// configValues returns what a file in folder says, by flag, as a command line
// would spell it. Every line is checked, even one that is overridden.
func configValues(saved []byte, folder string, flags []*kong.Flag) (map[string]string, error) {
	entries, err := readConfig(saved)
	if err != nil {
		return nil, err
	}
	values, lines := map[string]string{}, map[string]int{}
	for _, e := range entries {
		name := strings.ReplaceAll(strings.ToLower(e.name), "_", "-")
		switch flag := flagNamed(flags, name); {
		case notInTheFile[name] != "":
			return nil, fmt.Errorf("line %d: %s", e.line, notInTheFile[name])
		case flag == nil:
			return nil, fmt.Errorf("line %d: %s is not a setting; use the name of a flag of postwain serve, without its dashes", e.line, fault.Quote(e.name))
		case lines[name] != 0:
			return nil, fmt.Errorf("line %d: %s is set on line %d too; keep one", e.line, name, lines[name])
		case len(e.values) > 0:
			if values[name], err = flagValue(flag, e.values, folder); err != nil {
				return nil, fmt.Errorf("line %d: %w", e.line, err)
			}
		}
		lines[name] = e.line
	}
	return values, nil
}

func flagValue(flag *kong.Flag, given []string, folder string) (string, error) {
	value := strings.Join(given, ",")
	switch isPath := flag.PlaceHolder == "FILE" || flag.PlaceHolder == "DIR"; {
	case flag.IsSlice():
		value = strings.ReplaceAll(value, ", ", ",")
	case len(given) > 1:
		return "", fmt.Errorf("%s takes one value, not a list", flag.Name)
	case flag.Enum != "" && !flag.EnumMap()[value]:
		return "", fmt.Errorf("%s must be one of %s", flag.Name, flag.Enum)
	case isPath && value != "" && !filepath.IsAbs(value):
		value = filepath.Join(folder, value) // so that it does not matter where a command is run
	}
	trial := *flag.Value // parsing marks a flag as set
	return value, trial.Parse(kong.ScanAsType(kong.FlagValueToken, value), reflect.New(flag.Target.Type()).Elem())
}
