package sitelist

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestEveryHostOfAnExclusionListCounts(t *testing.T) {
	for text, want := range map[string]string{
		"": "",
		"# asked by mail\n*.A.com\n.b.org\nhttps://a.com/login\n10.0.0.1:8443\n": "a.com b.org 10.0.0.1:8443",
		"Holt Bakery, bakery.example, bakery-shop.example":                       "bakery.example bakery-shop.example",
		"1,a.com,b.com\n2;c.com d.com;e.com|f.com":                               "a.com b.com c.com d.com e.com f.com",
		"Opt-outs\nname,domain,notes\nA,\"a.com, a.org\",also a.net.\nB,,b.com":  "a.com a.org a.net b.com",
		"Acme S.A.\t12.03.2026 09:30\tpat@mail.com\ta.com # and not b.com":       "a.com",
		"a.com # by phone, see c.com\nhttps://*.b.com/\n<d.com> (Bücher.de)":     "a.com b.com d.com xn--bcher-kva.de",
		"https://a.com/?x=1,https://b.com/":                                      "a.com b.com",
		"10.9.0.0/16\n10.1.2.3/24\n2001:db8::/32\n::1\nhttp://10.0.0.1/login":    "10.9.0.0/16 10.1.2.0/24 2001:db8::/32 [::1] 10.0.0.1",
		"Campus, 10.0.0.0 - 10.0.1.255\n10.0.2.1 to 10.0.2.3":                    "10.0.0.0/23 10.0.2.1/32 10.0.2.2/31",
		"10.0.2.2 ～ 10.0.2.3":                                                    "10.0.2.2/31",
		"ticket,domain\n#4711,a.com\n#b.com\n#4712":                              "a.com",
		"http://wiki/\nlocalhost:8080":                                           "wiki localhost:8080",
	} {
		if got, err := Hosts(save(t, text)); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestAMistypedExclusionNamesItsLine(t *testing.T) {
	for _, line := range []string{
		"a com", "b.com, c..com", "Holt, b.com, c.cmo", "b.com, ccom", "b.com, c,com", "b.com c com", "b.com, htp://c.com", "b.com/c.com", "pat@b.com",
		"10.9.0.0/33", "10.9.0.0/255.255.0.0", "10.9.0.0 /16", "10.9.*.*", "b.com, 10.9.0", "10.0.0.9-10.0.0.1", "10.0.0.1-50", "b.com, 10.0.0.256",
		"10.0.0.1 bis 10.0.0.9", "10.9.0.0 255.255.0.0", "10.9.0.0,255.255.0.0",
	} {
		for _, before := range []string{"a.com\n", "# first\n", "name,host\n"} {
			if got, err := Hosts(save(t, before+line+"\nz.com\n")); err == nil || !strings.Contains(err.Error(), "line 2") {
				t.Errorf("%q: got %q, %v", before+line, got, err)
			}
		}
	}
	// Neither a header below it, nor a name in the column of hosts, hides a mistake.
	for _, text := range []string{"a..com\nhost\nb.com", "a.com\nb.com, site", "name,host,other\nA,bakery,b.com"} {
		if got, err := Hosts(save(t, text)); err == nil && len(got) < 2 {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestARangeCoversItsAddressesAndNoOthers(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) netip.Addr {
		return netip.AddrFrom4([4]byte{10, 0, rapid.ByteMax(2).Draw(t, "third"), rapid.Byte().Draw(t, "fourth")})
	})
	rapid.Check(t, func(t *rapid.T) {
		ends := rapid.SliceOfN(address, 2, 2).Draw(t, "ends")
		slices.SortFunc(ends, netip.Addr.Compare)
		prefixes, _, err := parseRange(ends[0].String() + "-" + ends[1].String())
		for _, probe := range []netip.Addr{address.Draw(t, "probe"), ends[0], ends[1], ends[0].Prev(), ends[1].Next()} {
			covered := slices.ContainsFunc(prefixes, func(p string) bool { return netip.MustParsePrefix(p).Contains(probe) })
			if err != nil || covered != (!probe.Less(ends[0]) && !ends[1].Less(probe)) {
				t.Fatalf("%v in %q: %v, %v", probe, prefixes, covered, err)
			}
		}
	})
}

// Whatever shares its row, a host is excluded or the row is refused.
func FuzzExclusions(f *testing.F) {
	f.Add("Holt Bakery, 10.0.0.1 - 10.0.0.9")
	f.Fuzz(func(t *testing.T, neighbour string) {
		rows, err := new(layout).readExclusions([]string{neighbour, "kept.example"})
		if err == nil && rows[len(rows)-1].url.Host != "kept.example" {
			t.Errorf("got %v", rows)
		}
	})
}
