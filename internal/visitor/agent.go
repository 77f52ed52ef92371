package visitor

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/medama-io/go-useragent"
	"github.com/medama-io/go-useragent/agents"
)

const maxUserAgent = 512 // bytes that are looked at

func fromUserAgent(agent string) Visitor {
	agent = strings.TrimSpace(agent[:min(len(agent), maxUserAgent)])
	for _, p := range proxies {
		if p.pattern.MatchString(agent) {
			return Visitor{Platform: p.platform, Client: p.software(agent), Machine: Proxy} // any system that it names is made up
		}
	}
	if scanners.MatchString(agent) {
		return Visitor{Platform: Unknown, Machine: Scanner}
	}
	v := Visitor{Platform: Unknown}
	if system, ok := firstMatch(systems, agent); ok {
		v.OS, v.Platform = system.software(agent), system.platform
	}
	if program, ok := firstMatch(mailPrograms, agent); ok {
		v.Client, v.Platform = program.software(agent), cmp.Or(program.platform, v.Platform)
		return v
	}
	if agent == "" {
		return v
	}
	browser := useragent.NewParser().Parse(agent) // it builds its 5 MB table once, at the first call
	if browser.IsBot() {
		return Visitor{Platform: Unknown, Machine: Scanner}
	}
	if family := browser.Browser(); family != "" {
		v.Client = versioned(family.String(), browser.BrowserVersionMajor(), browserMakers[family])
	}
	if browser.IsTV() {
		v.Platform = Unknown
	}
	return v
}

// product is software that shows in a user agent. The first group of pattern that matches is its version.
type product struct {
	pattern                   *regexp.Regexp
	family, company, platform string
}

func firstMatch(products []product, agent string) (product, bool) {
	for _, p := range products {
		if p.pattern.MatchString(agent) {
			return p, true
		}
	}
	return product{}, false
}

func (p product) software(agent string) Software {
	return versioned(p.family, cmp.Or(p.pattern.FindStringSubmatch(agent)[1:]...), p.company)
}

func versioned(family, version, company string) Software {
	return Software{Name: strings.TrimSpace(family + " " + version), Company: company, Family: family}
}

var browserMakers = map[agents.Browser]string{
	agents.BrowserAndroid: "Google", agents.BrowserChrome: "Google", agents.BrowserEdge: "Microsoft", agents.BrowserIE: "Microsoft",
	agents.BrowserFirefox: "Mozilla", agents.BrowserSafari: "Apple", agents.BrowserOpera: "Opera", agents.BrowserOperaMini: "Opera",
	agents.BrowserVivaldi: "Vivaldi", agents.BrowserSilk: "Amazon", agents.BrowserSamsung: "Samsung", agents.BrowserFalkon: "KDE",
	agents.BrowserNintendo: "Nintendo", agents.BrowserYandex: "Yandex", agents.BrowserHuawei: "Huawei",
}
