package dashboard

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/account"
	"github.com/postwain/postwain/internal/admin"
	"github.com/postwain/postwain/internal/ids"
	"github.com/postwain/postwain/internal/secret"
	"github.com/postwain/postwain/internal/store"
)

const (
	sessionCookie = "postwain_session"
	noticeCookie  = "postwain_notice"
	serverCookie  = "postwain_server" // the one last looked at
	themeCookie   = "postwain_theme"  // the script sets it

	sealedNotice secret.Purpose = "dashboard notice"
)

// call is one request.
type call struct {
	*http.Request
	w    http.ResponseWriter
	door *Dashboard

	session admin.Session
	caller  account.Caller   // the server that the path names, or else the account
	servers []account.Server // oldest first
	server  account.Server   // the one that the menu is about; zero if there is none

	verb, item string // of the form that was posted
	status     int
	refusal    string
}

func (d *Dashboard) chooseServer(c *call) (err error) {
	c.caller = c.session.Caller()
	if c.servers, err = d.Accounts.Servers(c.Context(), c.caller); err != nil {
		return err
	}
	slices.Reverse(c.servers)
	var known bool
	if c.server, known = c.serverByID(number(c.cookie(serverCookie))); !known && len(c.servers) > 0 {
		c.server = c.servers[0]
	}
	if c.PathValue("server") == "" {
		return nil
	}
	named, known := c.serverByID(number(c.PathValue("server")))
	if !known {
		return store.Named(store.ErrNotFound, "server")
	} else if named.ID != c.server.ID && !c.isRefresh() {
		c.setCookie(serverCookie, strconv.FormatInt(named.ID, 10), admin.SessionLifetime)
	}
	c.server, c.caller.Server = named, named.Server
	return nil
}

func (c *call) serverByID(id int64) (account.Server, bool) {
	if i := slices.IndexFunc(c.servers, func(s account.Server) bool { return s.ID == id }); i >= 0 {
		return c.servers[i], true
	}
	return account.Server{}, false
}

// serverPath returns the path of one of a server's pages.
func serverPath(id int64, rest string) string {
	return Root + "/servers/" + strconv.FormatInt(id, 10) + rest
}

func (c *call) path(rest string) string { return serverPath(c.server.ID, rest) }

// number reads an id. For anything else it gives 0, which names nothing.
func number(text string) int64 {
	n, _ := strconv.ParseInt(text, 10, 64)
	return n
}

// uuid is number for an ids.ID.
func uuid(text string) ids.ID {
	id, _ := ids.Email.Parse(text)
	return id
}

func (c *call) query(name string) string { return strings.TrimSpace(c.URL.Query().Get(name)) }
func (c *call) field(name string) string { return strings.TrimSpace(c.PostFormValue(name)) }
func (c *call) ticked(name string) bool  { return c.PostForm.Has(name) }

// prose returns a text area. Browsers send its lines with CRLF.
func (c *call) prose(name string) string {
	return strings.ReplaceAll(c.PostFormValue(name), "\r\n", "\n")
}

// isRefresh reports whether the script is asking, to keep a page live.
func (c *call) isRefresh() bool { return c.Header.Get("X-Refresh") != "" }

// client returns the browser's address, which behind a trusted proxy is in RemoteAddr already.
func (c *call) client() netip.Addr {
	peer, _ := netip.ParseAddrPort(c.RemoteAddr)
	return peer.Addr().Unmap()
}

// isHTTPS reports whether the browser uses TLS, which usually ends at a proxy.
func (c *call) isHTTPS() bool {
	return c.TLS != nil || c.Header.Get("X-Forwarded-Proto") == "https" || strings.HasPrefix(c.door.PublicURL, "https:")
}

func (c *call) cookie(name string) string {
	if cookie, err := c.Cookie(name); err == nil {
		return cookie.Value
	}
	return ""
}

// setCookie removes the cookie if its lifetime is negative.
func (c *call) setCookie(name, value string, lifetime time.Duration) {
	// Lax, so that a link in a ticket or a chat opens its page. No GET changes anything for a session.
	http.SetCookie(c.w, &http.Cookie{
		Name: name, Value: value, Path: Root, MaxAge: int(lifetime.Seconds()), HttpOnly: true, Secure: c.isHTTPS(), SameSite: http.SameSiteLaxMode,
	})
}

func (c *call) redirect(path string) error {
	http.Redirect(c.w, c.Request, path, http.StatusSeeOther)
	return nil
}

// notice is what the page after a change says, once.
type notice struct {
	Text    string
	Warning bool
	Lines   []string
	Secret  string
}

// leave puts a notice in a cookie, sealed for this session, since it may hold a secret.
func (c *call) leave(n notice) {
	const room = 2800 // a browser drops a cookie of more than 4096 bytes
	plain, _ := json.Marshal(n)
	for ; len(plain) > room && len(n.Lines) > 0; plain, _ = json.Marshal(n) {
		n.Lines = n.Lines[:len(n.Lines)-1]
	}
	c.setCookie(noticeCookie, base64.RawURLEncoding.EncodeToString(c.door.Keys.Seal(c.noticePurpose(), plain)), time.Minute)
}

func (c *call) noticePurpose() secret.Purpose {
	return sealedNotice + secret.Purpose(c.session.CSRFToken())
}

func (c *call) takeNotice() (n notice) {
	sealed, _ := base64.RawURLEncoding.DecodeString(c.cookie(noticeCookie))
	if len(sealed) == 0 || c.isRefresh() {
		return n
	}
	c.setCookie(noticeCookie, "", -time.Second)
	if plain, err := c.door.Keys.Open(c.noticePurpose(), sealed); err == nil {
		_ = json.Unmarshal(plain, &n) // we wrote it
	}
	return n
}

// download sends what a user wrote in a way that no browser will run.
func (c *call) download(filename string, write func(io.Writer) error) error {
	h := c.w.Header()
	h.Set("Content-Type", "application/octet-stream")
	h.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": filename}))
	h.Set("Content-Security-Policy", "sandbox")
	if err := write(c.w); err != nil {
		c.door.Log.Info("a download broke off", "route", c.Pattern, "error", err)
		panic(http.ErrAbortHandler) // so that the part does not pass for the whole
	}
	return nil
}

func (c *call) downloadFrom(filename string, content io.Reader) error {
	return c.download(filename, func(w io.Writer) error {
		_, err := io.Copy(w, content)
		return err
	})
}
