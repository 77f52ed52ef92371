package e2e

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"

	"github.com/postwain/postwain/internal/testbed"
)

func followCommands(r *reader) {
	r.serve()
	r.swap("TOKEN=...", "TOKEN="+r.accountToken, "/usr/sbin", r.home, "https://mail.example.com", r.url)
	r.export("POSTWAIN_ACCOUNT_TOKEN")
	r.export("servers create")
	r.key = r.bash("echo $POSTWAIN_KEY").ok()
	printed := r.run("domains create")
	domain := r.call("GET", "/v1/domains/dom_1", nil).expect(200)
	contains(r.t, "the records", printed, domain.text("records.0.name"), domain.text("records.1.name"))
	r.publish(domain)
	r.dns.Add("acme.test. 60 IN MX 10 mx.example.test.")
	r.run("domains verify")
	contains(r.t, "the text", r.delivered(r.run("postwain send")).text, "It works.")

	r.export("POSTWAIN_FROM")
	contains(r.t, "the text", r.delivered(r.run("df -h")).text, "Filesystem")
	r.save("invoice.html", `<img src="cid:logo.png">`)
	r.save("logo.png", "a logo")
	r.save("invoice.pdf", "an invoice")
	equal(r.t, "the files", r.delivered(r.run("--html-file")).files, map[string]string{"logo.png": "a logo", "invoice.pdf": "an invoice"})

	r.run("ln -s")
	r.swap("pk_live_...", r.bash("postwain keys create cron --domain acme.test").ok())
	cron := shell{t: r.t, program: filepath.Join(r.home, "sendmail"), stdin: "From: root\nTo: root\nSubject: Cron\n\nDone.\n"}
	l := r.delivered(cron.run("-C", r.save("sendmail.conf", r.take("POSTWAIN_LOCAL_TO").text), "-v", "-t").ok())
	equal(r.t, "the addresses", append(l.addresses("From"), l.addresses("To")...), "[<cron@acme.test> <ops@acme.test>]")

	r.dns.Remove("send.acme.test")
	r.dns.Add("send.acme.test.acme.test. 60 IN CNAME " + hostname + ".")
	r.call("POST", "/v1/domains/dom_1/verify", nil).expect(200)
	selector, _, _ := strings.Cut(domain.text("records.0.name"), ".")
	r.swap(" :25", " "+r.smtp, "pw3f9a1c07", selector)
	doctor := r.take("postwain doctor")
	findings := r.bash(doctor.text)
	findings.fails(3, "problem") // a host on loopback has some
	for _, shown := range strings.Split(r.swapped(strings.Join(doctor.shown, "\n")), "...") {
		contains(r.t, "the findings", findings.stdout, shown)
	}

	r.halt()
	r.swap("postgres://postwain@db.example.com/postwain", "'"+testbed.Postgres(r.t)+"'")
	r.run("migrate-data")
	r.settings("postwain serve").serve()
	equal(r.t, "emails in PostgreSQL", r.emailCount(), 4)
}

func followCluster(r *reader) {
	r.swap("…", base64.StdEncoding.EncodeToString(make([]byte, 32)), "https://mail.example.com", r.hooks.URL(),
		"postgres://user:password@db/postwain", "'"+testbed.Postgres(r.t)+"'", "nats://nats:4222", startNATS(r.t, nil).url())
	r.export("POSTWAIN_SECRET_KEY")
	r.settings("postwain serve").serve().goLive()
	r.delivered(r.send(nil))
}

func followConfiguration(r *reader) {
	r.swap(`":25"`, `"127.0.0.1:0"`, "[::1]:587", "127.0.0.1:0")
	r.save("routes.yaml", "routes: []\n")
	file := r.save("postwain.yaml", r.take("hostname:").text)
	// The world's usual settings would win over those of the file.
	at := launch(r.t, nil, "serve", "--config", file, "--http", "127.0.0.1:0", "--dns", r.dns.Addr()).awaitLog(r.t, "listening")
	equal(r.t, "the host name", at["hostname"], hostname)
	must(os.Stat(filepath.Join(r.data, "postwain.db")))
}

func followDashboard(r *reader) {
	r.serve()
	r.bash("postwain accounts create").ok()
	r.swap("--login ana@example.com", "--login admin")
	for range 3 {
		contains(r.t, "the link", r.run("admin link"), "/ui/link/")
	}
}

func followDelivery(r *reader) {
	office := testbed.StartMX(r.t, testbed.MXOptions{})
	r.swap("email-smtp.eu-west-1.amazonaws.com:587", r.mx.Addr(), "10.0.0.25", office.Addr(), "203.0.113.8", "127.0.0.1", "203.0.113.9", "127.0.0.2")
	r.flags = []string{"--routes", r.save("routes.yaml", r.take("relays:").text)}
	r.serve().goLive()
	r.sendTo("ana@sales.corp.example")
	office.AwaitTo(r.t, "ana@sales.corp.example")
}

func followOperating(r *reader) {
	r.serve().goLive()
	r.swap("/backups", r.home, "/safe", r.home, "/run/secrets", r.home)
	sends := func() {
		r.t.Helper()
		r.serve()
		r.delivered(r.send(nil))
		r.halt()
	}
	r.run("postwain backup")
	r.halt()
	check(r.t, os.RemoveAll(r.data))
	r.run("postwain restore")
	r.run("postwain keys rotate")
	sends()

	check(r.t, os.Rename(filepath.Join(r.data, "secret.key"), filepath.Join(r.home, "old.key")))
	testbed.NeedCommand(r.t, "openssl")
	r.run("openssl rand")
	r.run("POSTWAIN_NEW_SECRET_KEY_FILE")
	r.env = append(r.env, "POSTWAIN_SECRET_KEY_FILE="+filepath.Join(r.home, "new.key"))
	sends()

	r.save("key", string(must(os.ReadFile(filepath.Join(r.home, "new.key")))))
	r.save("database-url", testbed.Postgres(r.t))
	r.sandboxKey = "" // so this must be a first run, in that empty database
	r.settings("POSTWAIN_DATABASE_FILE").serve()
}
