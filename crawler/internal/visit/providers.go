package visit

import (
	"net/netip"
	"net/url"
	"strings"

	"horcrux/internal/site"
)

// identityProviders holds sites whose login, when another site sends us there, is single sign-on.
var identityProviders = map[string]bool{
	"google.com": true, "facebook.com": true, "apple.com": true, "microsoftonline.com": true, "live.com": true,
	"github.com": true, "twitter.com": true, "x.com": true, "linkedin.com": true, "amazon.com": true,
	"yahoo.com": true, "discord.com": true, "vk.com": true, "qq.com": true, "weibo.com": true, "line.me": true,
	"kakao.com": true, "naver.com": true, "steamcommunity.com": true, "twitch.tv": true, "paypal.com": true,
}

// isIdentityProvider reports whether address, reached from home, is a provider's
// login. Dummies typed there would measure the provider, thousands of times over.
func isIdentityProvider(address, home string) bool {
	key := site.KeyOf(address)
	return identityProviders[key] && key != site.KeyOf(home)
}

func isAddress(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	_, err = netip.ParseAddr(u.Hostname())
	return err == nil || !strings.Contains(u.Hostname(), ".")
}
