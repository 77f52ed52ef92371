package testbed

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// PostfixOptions shapes a Postfix.
type PostfixOptions struct {
	Domain         string           // it is the final destination for this domain, if any
	Mailboxes      []string         // local parts that exist; RCPT for others gets 550 5.1.1
	AcceptUnknown  bool             // instead take every recipient of Domain, and bounce those that do not exist
	User, Password string           // if set, all mail needs AUTH PLAIN or LOGIN after STARTTLS
	Certificate    *tls.Certificate // default self-signed; STARTTLS is always offered
	Next           string           // 127.0.0.1:PORT for all other mail, bounces too; if empty, that mail is refused
}

// Postfix is a private instance of Debian's Postfix. It asks no DNS server and
// connects only to Next.
type Postfix struct {
	dir  string
	port int
	opts PostfixOptions
}

const postfixMaster = "/usr/lib/postfix/sbin/master"

// The janitor acts when its input closes, so also when the tests panic or time
// out. The master leads the process group of all the daemons.
const postfixJanitor = `read _; cd "$1" || exit
read pid < queue/pid/master.pid && kill -KILL -"$pid"
cd /; rm -rf "$1" || { sleep 1; rm -rf "$1"; }`

// The arguments are the folder, the host name, Domain and the transport for other mail.
const postfixMainCF = `compatibility_level = 3.6
queue_directory = %[1]s/queue
data_directory = %[1]s/data
maillog_file = %[1]s/log
maillog_file_prefixes = %[1]s
myhostname = %[2]s
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.0/8
mydestination =
alias_maps =
local_recipient_maps =
local_transport = error:5.1.1 no local users
local_header_rewrite_clients =
in_flow_delay = 0
smtpd_error_sleep_time = 0
smtpd_peername_lookup = no
smtp_dns_support_level = disabled
smtp_tls_security_level = may
default_transport = %[4]s
virtual_mailbox_domains = %[3]s
virtual_mailbox_base = %[1]s/mail
virtual_mailbox_maps = texthash:%[1]s/mailboxes
virtual_uid_maps = static:65534
virtual_gid_maps = static:65534
smtpd_tls_security_level = may
smtpd_tls_chain_files = %[1]s/chain.pem
smtpd_tls_received_header = yes
smtpd_tls_loglevel = 1
`

const postfixAuthCF = `smtpd_sasl_auth_enable = yes
smtpd_sasl_local_domain = $myhostname
smtpd_sasl_authenticated_header = yes
smtpd_tls_auth_only = yes
smtpd_relay_restrictions = permit_sasl_authenticated, reject
cyrus_sasl_config_path = $config_directory/sasl
`

const postfixSASLConf = `pwcheck_method: auxprop
auxprop_plugin: sasldb
mech_list: PLAIN LOGIN
sasldb_path: %s
`

const postfixMasterCF = `%s inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
smtp unix - - n - - smtp
error unix - - n - - error
retry unix - - n - - error
virtual unix - n n - - virtual
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
`

// The postfix command would make these folders, but it spends seconds on checks
// of the system's own installation.
const postfixFolders = `chmod 755 . && mkdir -m 755 queue queue/pid sasl &&
install -d -o 65534 mail && install -d -o postfix -m 700 data && cd queue &&
install -d -o postfix -m 700 active bounce corrupt defer deferred flush hold incoming private public trace`

// StartPostfix starts an instance, which takes root. Its log is printed if the test fails.
func StartPostfix(t testing.TB, opts PostfixOptions) *Postfix {
	t.Helper()
	NeedCommand(t, postfixMaster)
	Need(t, "Postfix and be root", os.Geteuid() == 0)
	if opts.User != "" {
		NeedCommand(t, saslpasswd)
	}
	if opts.Certificate == nil {
		certificate, _ := Certificate(t, opts.hostname(), "127.0.0.1")
		opts.Certificate = &certificate
	}
	dir, err := os.MkdirTemp("", "testbed-postfix-") // the daemons could not enter t.TempDir
	if err != nil {
		t.Fatalf("make a folder for Postfix: %v", err)
	}
	p := &Postfix{dir: dir, opts: opts}
	p.startJanitor(t)
	if err := p.configure(); err != nil {
		t.Fatalf("configure Postfix: %v", err)
	}
	for range 3 { // another process may take the port first
		if err = p.listen(); err == nil {
			return p
		}
	}
	t.Fatalf("start Postfix: %v", err)
	return nil
}

const saslpasswd = "/usr/sbin/saslpasswd2"

func (o PostfixOptions) hostname() string { return "mx." + cmp.Or(o.Domain, "postfix.test") }

// transport names Next in brackets, which keeps Postfix from looking up an MX.
func (o PostfixOptions) transport() (string, error) {
	if o.Next == "" {
		return "error:5.4.4 this Postfix has no next hop", nil
	}
	next, err := netip.ParseAddrPort(o.Next)
	if err != nil || !next.Addr().Is4() || !next.Addr().IsLoopback() {
		return "", fmt.Errorf("the next hop %q is not of the form 127.0.0.1:PORT", o.Next)
	}
	return fmt.Sprintf("smtp:[%s]:%d", next.Addr(), next.Port()), nil
}

func (p *Postfix) startJanitor(t testing.TB) {
	t.Helper()
	janitor := exec.Command("sh", "-c", postfixJanitor, "sh", p.dir)
	janitor.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of the reach of Ctrl-C
	lifeline, err := janitor.StdinPipe()
	if err == nil {
		err = janitor.Start()
	}
	if err != nil {
		t.Fatalf("start the janitor of Postfix: %v", errors.Join(err, os.Remove(p.dir)))
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("log of Postfix at %s:\n%s", p.Addr(), p.Log())
		}
		if err := errors.Join(lifeline.Close(), janitor.Wait()); err != nil {
			t.Errorf("stop Postfix: %v", err)
		}
	})
}

func (p *Postfix) configure() error {
	transport, transportErr := p.opts.transport()
	chain, chainErr := pemChain(p.opts.Certificate)
	if err := errors.Join(transportErr, chainErr, p.run("", "sh", "-c", postfixFolders)); err != nil {
		return err
	}
	settings := fmt.Sprintf(postfixMainCF, p.dir, p.opts.hostname(), p.opts.Domain, transport)
	if p.opts.AcceptUnknown {
		settings += "smtpd_reject_unlisted_recipient = no\n"
	}
	if p.opts.User != "" {
		settings += postfixAuthCF
		if err := p.addUser(); err != nil {
			return err
		}
	}
	var mailboxes strings.Builder
	for i, local := range p.opts.Mailboxes {
		fmt.Fprintf(&mailboxes, "%s@%s %d/\n", local, p.opts.Domain, i) // the slash asks for a maildir
	}
	return errors.Join(p.write("main.cf", settings), p.write("mailboxes", mailboxes.String()), p.write("chain.pem", chain))
}

func (p *Postfix) addUser() error {
	db := filepath.Join(p.dir, "sasl", "users")
	return errors.Join(
		p.run(p.opts.Password, saslpasswd, "-c", "-p", "-f", db, "-u", p.opts.hostname(), "--", p.opts.User),
		os.Chmod(db, 0o644),
		p.write("sasl/smtpd.conf", fmt.Sprintf(postfixSASLConf, db)))
}

// pemChain puts the key before the certificates, as smtpd_tls_chain_files demands.
func pemChain(certificate *tls.Certificate) (string, error) {
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	chain := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
	for _, der := range certificate.Certificate {
		chain = append(chain, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
	}
	return string(chain), err
}

func (p *Postfix) listen() (err error) {
	if p.port, err = freePort(); err != nil {
		return err
	}
	if err := p.write("master.cf", fmt.Sprintf(postfixMasterCF, p.Addr())); err != nil {
		return err
	}
	return p.run("", postfixMaster, "-c", p.dir, "-w") // returns once the daemon listens
}

// write backdates the file, as Postfix waits for a fresh one to stop changing.
func (p *Postfix) write(name, content string) error {
	path, past := filepath.Join(p.dir, name), time.Now().Add(-time.Minute)
	return errors.Join(os.WriteFile(path, []byte(content), 0o644), os.Chmod(path, 0o644), os.Chtimes(path, past, past))
}

func (p *Postfix) run(input, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdin = p.dir, strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}

// Port returns the port of the server.
func (p *Postfix) Port() int { return p.port }

// Addr returns the host and port of the server.
func (p *Postfix) Addr() string { return "127.0.0.1:" + strconv.Itoa(p.port) }

// Log returns what Postfix has logged so far, which can lag behind its replies.
func (p *Postfix) Log() string {
	log, _ := os.ReadFile(filepath.Join(p.dir, "log")) // absent until the first line
	return string(log)
}

// Await waits for the first message in a mailbox, and returns it with CRLF line
// ends, under the header fields that Postfix added.
func (p *Postfix) Await(t testing.TB, localPart string) []byte {
	t.Helper()
	box := slices.IndexFunc(p.opts.Mailboxes, func(local string) bool { return strings.EqualFold(local, localPart) })
	if box < 0 {
		t.Fatalf("Postfix has no mailbox %q, only %q", localPart, p.opts.Mailboxes)
	}
	var paths []string
	Eventually(t, "Postfix to deliver to "+localPart, func() bool {
		paths, _ = filepath.Glob(filepath.Join(p.dir, "mail", strconv.Itoa(box), "new", "*"))
		return len(paths) > 0
	})
	message, err := os.ReadFile(slices.MinFunc(paths, func(a, b string) int { return deliveredAt(a).Compare(deliveredAt(b)) }))
	if err != nil {
		t.Fatalf("read the mailbox: %v", err)
	}
	return bytes.ReplaceAll(message, []byte("\n"), []byte("\r\n"))
}

// deliveredAt reads a maildir name, which is finer than the file's own time.
func deliveredAt(path string) time.Time {
	var seconds, device, inode, micros int64
	_, _ = fmt.Sscanf(filepath.Base(path), "%d.V%xI%xM%d", &seconds, &device, &inode, &micros)
	return time.Unix(seconds, micros*1000)
}
