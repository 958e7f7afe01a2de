package detect

import (
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding/htmlindex"
)

func TestParseReadsAnyCharset(t *testing.T) {
	for _, c := range []struct{ charset, start, caption string }{
		{"utf-8", "", "Войти"},
		{"utf-8", "\ufeff<meta charset=koi8-r>", "Войти"},
		{"utf-8", "<meta charset=windows-1251>", "Войти"},
		{"utf-8", "<meta charset=utf-16>", "Войти"},
		{"utf-16le", "\ufeff<meta charset=utf-8>", "Войти"},
		{"utf-16be", "\ufeff", "ログイン"},
		{"windows-1251", `<META http-equiv="Content-Type" content="text/html; CHARSET=cp1251">`, "Войти"},
		{"koi8-r", "<meta charset='koi8-r'>", "Войти"},
		{"shift_jis", "<meta charset=Shift_JIS>", "ログイン"},
		{"euc-kr", "<meta charset=EUC-KR>", "로그인"},
		{"gbk", "<meta charset=gb2312>", "登录"},
		{"big5", "<meta charset=big5>", "登入"},
		{"windows-1252", "", "Iniciar sesión"},
		{"windows-1251", "", "Войти"},
		{"windows-1252", "<meta charset=nonsense>", "Iniciar sesión"},
	} {
		encoding, err := htmlindex.Get(c.charset)
		if err != nil {
			t.Fatal(err)
		}
		page, err := encoding.NewEncoder().String(c.start + "<a href=/x>" + c.caption + "</a>")
		if err != nil {
			t.Fatal(err)
		}
		if links := read(t, page).Links; len(links) != 1 || links[0].Text != c.caption {
			t.Errorf("%s after %.40q: got %+v", c.charset, c.start, links)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestParseRefuses(t *testing.T) {
	for want, source := range map[string]io.Reader{
		"larger than 32 MiB": endless{},
		"binary":             strings.NewReader("\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x00\x01\x00\x00\x00\x01\x08\x06"),
		"512":                strings.NewReader(strings.Repeat("<div>", 600)),
	} {
		if _, err := Parse(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
