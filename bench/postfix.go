package main

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"
)

const (
	postfixMaster = "/usr/lib/postfix/sbin/master"
	opendkim      = "/usr/sbin/opendkim"
)

const postfixTuning = `Postfix relays over up to 50 cached connections, as Postwain does, with no slow start. It has no
  inflow delay, client limits, process recycling, MIME parsing, DNS, TLS, login or chroot. It syncs its
  queue files and logs to a file. OpenDKIM only signs, on a Unix socket. bench/postfix.go has the settings.`

// The arguments are the folder, the sink's port and a number of processes.
const postfixMainCF = `compatibility_level = 3.6
queue_directory = %[1]s/queue
data_directory = %[1]s/data
maillog_file = %[1]s/log
maillog_file_prefixes = %[1]s
myhostname = mail.host.test
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.0/8
mydestination =
alias_maps =
local_recipient_maps =
relayhost = [127.0.0.1]:%[2]s
smtpd_milters = unix:%[1]s/opendkim.sock
milter_default_action = tempfail

# No work that the job does not need.
local_header_rewrite_clients =
disable_mime_input_processing = yes
smtpd_peername_lookup = no
smtp_dns_support_level = disabled
smtp_tls_security_level = none
smtpd_tls_security_level = none

# No brakes, and a process for each client that lasts the whole run.
in_flow_delay = 0
smtpd_client_connection_count_limit = 0
default_process_limit = %[3]d
max_use = 100000

# The connections that Postwain allows itself to a relay, kept open.
initial_destination_concurrency = 50
default_destination_concurrency_limit = 50
smtp_connection_cache_destinations = static:all
smtp_connection_cache_time_limit = 30s
connection_cache_ttl_limit = 30s
`

const postfixMasterCF = `%s inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
smtp unix - - n - 50 smtp
error unix - - n - - error
retry unix - - n - - error
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
`

const opendkimConf = `Mode s
Domain ` + ourDomain + `
Selector ` + selector + `
KeyFile %[1]s/dkim.pem
RequireSafeKeys no
Canonicalization relaxed/relaxed
Socket local:%[1]s/opendkim.sock
UMask 0
Background no
Syslog no
`

const postfixFolders = `chmod 755 . && mkdir -m 755 queue queue/pid && install -d -o postfix -m 700 data && cd queue &&
install -d -o postfix -m 700 active bounce corrupt defer deferred flush hold incoming private public trace`

// postfix is a private instance, with its own OpenDKIM.
type postfix struct {
	dir, addr      string
	master, signer *process
}

func needPostfix() error {
	if os.Geteuid() != 0 || !exists(postfixMaster) || !exists(opendkim) {
		return errors.New("the comparison needs root, and Debian's postfix and opendkim; or give -only-postwain")
	}
	return nil
}

func (p *postfix) start(ctx context.Context, b *bench) (err error) {
	if err := p.configure(b); err != nil {
		return err
	}
	if p.signer, err = launch(p.path("opendkim.out"), nil, opendkim, "-x", p.path("opendkim.conf")); err != nil {
		return err
	}
	if err := p.signer.until(ctx, "OpenDKIM listened", func() bool { return exists(p.path("opendkim.sock")) }); err != nil {
		return err
	}
	if p.master, err = launch(p.path("master.out"), nil, postfixMaster, "-c", p.dir); err != nil {
		return err
	}
	return p.master.until(ctx, "Postfix greeted", func() bool {
		c, err := dial(p.addr, submission, "")
		return err == nil && c.Close() == nil
	})
}

func (p *postfix) configure(b *bench) error {
	folders := exec.Command("sh", "-c", postfixFolders)
	folders.Dir = p.dir
	if out, err := folders.CombinedOutput(); err != nil {
		return fmt.Errorf("make the folders of Postfix: %w: %s", err, out)
	}
	free, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	p.addr = free.Addr().String()
	_, sinkPort, err := net.SplitHostPort(b.sink.addr)
	key := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(b.zone.key)})
	return errors.Join(err, free.Close(),
		p.write("main.cf", fmt.Sprintf(postfixMainCF, p.dir, sinkPort, max(100, 2*b.clients))),
		p.write("master.cf", fmt.Sprintf(postfixMasterCF, p.addr)),
		p.write("opendkim.conf", fmt.Sprintf(opendkimConf, p.dir)),
		p.write("dkim.pem", string(key)))
}

func (p *postfix) path(name string) string { return filepath.Join(p.dir, name) }

// write backdates the file, as Postfix waits for a fresh one to stop changing.
func (p *postfix) write(name, content string) error {
	path, past := p.path(name), time.Now().Add(-time.Minute)
	return errors.Join(os.WriteFile(path, []byte(content), 0o644), os.Chmod(path, 0o644), os.Chtimes(path, past, past))
}

func (p *postfix) dial(d door) (*client, error) { return dial(p.addr, d, "") }

// usage adds up OpenDKIM and the master's process group. Memory is the present
// PSS, since a sum of peaks would count their shared pages hundreds of times.
func (p *postfix) usage() (u usage, err error) {
	entries, err := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, _ := strconv.Atoi(entry.Name())
		group, cpu, err := stat(pid)
		if err != nil || group != p.master.pid() && pid != p.signer.pid() {
			continue
		}
		share, _ := memoryOf(pid, "smaps_rollup", "Pss") // none if it has just ended
		u.cpu, u.resident = u.cpu+cpu, u.resident+share
	}
	u.peak = u.resident
	return u, err
}

// finish waits for an empty queue, after which nothing can arrive again.
func (p *postfix) finish(ctx context.Context) error {
	return p.master.until(ctx, "the queue was empty", func() bool {
		waiting, _ := filepath.Glob(p.path("queue/[ai]*/*")) // active and incoming
		deferred, _ := filepath.Glob(p.path("queue/deferred/*/*"))
		return len(waiting)+len(deferred) == 0
	})
}

func (p *postfix) kill() {
	p.master.end(syscall.SIGTERM) // which it passes on to its daemons
	p.signer.end(syscall.SIGKILL) // it takes seconds to heed SIGTERM
}
