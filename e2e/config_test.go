package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/postwain/postwain/internal/testbed"
)

func TestFlagsWinOverTheEnvironmentWhichWinsOverTheFile(t *testing.T) {
	t.Parallel()
	file := savedAs(t, "postwain.yaml", "\ufeffdata: state\r\nhostname: file.test\r\nhttp: 127.0.0.1:0\r\nsubmission: off\r\nsmtp: off\r\n"+
		"dns: "+testbed.StartDNS(t).Addr()+"\r\n")
	for _, c := range []struct {
		env, flags []string
		want       string
	}{
		{nil, []string{"--config", file}, "file.test"},
		{[]string{"POSTWAIN_CONFIG=" + file}, nil, "file.test"},
		{[]string{"POSTWAIN_HOSTNAME=env.test"}, []string{"--config", file}, "env.test"},
		{[]string{"POSTWAIN_HOSTNAME=env.test"}, []string{"--config", file, "--hostname", "flag.test"}, "flag.test"},
	} {
		p := launch(t, c.env, append([]string{"serve"}, c.flags...)...)
		at := p.awaitLog(t, "listening")
		equal(t, "the settings", []any{at["hostname"], at["smtp"]}, []string{c.want, "off"})
		p.stop(syscall.SIGTERM)
	}
	// Each ran in a folder of its own, and so do these.
	_, err := os.Stat(filepath.Join(filepath.Dir(file), "state", "postwain.db"))
	check(t, err)
	operator := shell{t: t, env: []string{"POSTWAIN_CONFIG=" + file}}
	contains(t, "the link", operator.run("admin", "link").ok(), "/ui/link/")
	contains(t, "the records", operator.run("dns", "--ip", "203.0.113.7").ok(), "file.test")
}

func TestMistakeInTheConfigurationFileStopsTheStart(t *testing.T) {
	w := newWorld(t, testbed.MXOptions{})
	file := savedAs(t, "postwain.yaml", "# Ours\nhostname: mail.host.test\nhtps: :443\n")
	w.refuses(nil, append(w.serveArgs(), "--config", file), file, "line 3", `"htps" is not a setting`)
	w.refuses(nil, append(w.serveArgs(), "--config", "absent.yaml"), "absent.yaml", "no such file")
	if _, err := os.Stat(w.data); err == nil {
		t.Error("the data folder was made")
	}
}
