package dashboard

import (
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/postwain/postwain/internal/admin"
)

// LinkURL returns the one-time link of a token.
func LinkURL(base, token string) string { return base + Root + "/link/" + token }

func home(c *call) error {
	if len(c.servers) == 0 {
		return c.redirect(Root + "/servers")
	}
	return c.redirect(c.path("/activity"))
}

func toSignIn(c *call) error {
	if c.URL.Path == Root || c.Method != http.MethodGet {
		return c.redirect(Root + "/sign-in")
	}
	return c.redirect(Root + "/sign-in?next=" + url.QueryEscape(c.URL.RequestURI()))
}

func showSignIn(c *call) error { return c.render("sign-in", nil) }

// enter starts a session, and goes on to next if that is a page of ours.
func enter(c *call, session admin.Session, next string) error {
	c.setCookie(sessionCookie, session.Token, admin.SessionLifetime)
	if u, err := url.Parse(next); err == nil && strings.HasPrefix(path.Clean(u.Path), Root+"/") {
		return c.redirect((&url.URL{Path: path.Clean(u.Path), RawQuery: u.RawQuery}).String())
	}
	return c.redirect(Root)
}

func (d *Dashboard) redeem(c *call) error {
	// What only peeks at a link must not use it up.
	if c.Method == http.MethodHead {
		return nil
	} else if c.Header.Get("Sec-Purpose") != "" {
		c.w.WriteHeader(http.StatusServiceUnavailable) // a browser then asks again when its user really goes there
		return nil
	}
	session, err := d.Admin.Redeem(c.Context(), c.PathValue("token"), c.client())
	if err == nil {
		return enter(c, session, "")
	} else if _, err := d.Admin.Resume(c.Context(), c.cookie(sessionCookie), c.client()); err == nil {
		return c.redirect(Root) // a second click
	}
	return c.again(showSignIn, err)
}

func (d *Dashboard) signIn(c *call) error {
	const room = 16 << 10 // anyone can post here
	c.Body = http.MaxBytesReader(c.w, c.Body, room)
	session, err := d.Admin.SignIn(c.Context(), c.field("login"), c.PostFormValue("password"), c.client())
	if err != nil {
		return c.again(showSignIn, err)
	}
	return enter(c, session, c.query("next"))
}

func (d *Dashboard) signOut(c *call) error {
	if err := d.Admin.SignOut(c.Context(), c.session); err != nil {
		return err
	}
	c.setCookie(sessionCookie, "", -time.Second)
	return c.redirect(Root + "/sign-in")
}

func showPassword(c *call) error { return c.render("password", admin.MinPassword) }

func (d *Dashboard) setPassword(c *call) error {
	session, err := d.Admin.SetPassword(c.Context(), c.session, c.field("login"), c.PostFormValue("current_password"), c.PostFormValue("password"))
	if err != nil {
		return c.again(showPassword, err)
	}
	c.session = session
	c.leave(notice{Text: "Your password is set. From now on, sign in as " + session.Login + "."})
	return enter(c, session, "")
}
