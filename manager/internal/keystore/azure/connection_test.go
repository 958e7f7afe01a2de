package azure

import (
	"fmt"
	"strings"
	"testing"
)

func TestAConnectionStringGivesItsEndpoint(t *testing.T) {
	const sas = "sv=2019&tn=vault&sig=c2ln"
	for _, test := range []struct{ given, ownEndpoint, want string }{
		{"a2V5==", "", "https://acct.table.core.windows.net/vault a2V5=="},
		{"DefaultEndpointsProtocol=https;AccountName=acct;AccountKey=a2V5==;EndpointSuffix=core.windows.net", "", "https://acct.table.core.windows.net/vault a2V5=="},
		{`"AccountName=acct;AccountKey=a2V5==;EndpointSuffix=core.chinacloudapi.cn;"`, "", "https://acct.table.core.chinacloudapi.cn/vault a2V5=="},
		{"accountname=acct; accountkey=a2V5==; TableEndpoint=https://acct.table.cosmos.azure.com:443/;EndpointSuffix=x", "", "https://acct.table.cosmos.azure.com:443/vault a2V5=="},
		{"TableEndpoint=http://127.0.0.1:10002/acct;SharedAccessSignature=" + sas, "", "http://127.0.0.1:10002/acct/vault " + sas},
		{"https://acct.table.core.usgovcloudapi.net/Vault?" + sas, "", "https://acct.table.core.usgovcloudapi.net/vault https://"},
		{"AccountKey=a2V5==;TableEndpoint=https://other.example", "https://own.example", "https://own.example/vault a2V5=="},
		{"AccountKey=a2V5==;TableEndpoint=http://plain.example", "", "must use https"},
		{"AccountName=other;AccountKey=a2V5==", "", "not for the account acct"},
		{"UseDevelopmentStorage=true", "", "neither an AccountKey"},
	} {
		at, secret, err := Place{Scheme: "azure", Owner: "acct", Name: "vault", Endpoint: test.ownEndpoint}.locate(test.given)
		got := at.tableURL() + " " + secret
		if err != nil {
			got = fmt.Sprint(err)
		}
		if !strings.Contains(got, test.want) || err != nil && strings.Contains(got, "a2V5") {
			t.Errorf("%s: got %s", test.given, got)
		}
	}
}

func FuzzLocate(f *testing.F) {
	f.Add("AccountKey=a2V5;TableEndpoint=https://own.example/")
	f.Add("http://127.0.0.1/vault?a&sig=b")
	f.Fuzz(func(t *testing.T, given string) {
		at, _, err := Place{Scheme: "azure", Owner: "acct", Name: "vault"}.locate(given)
		if err == nil && strings.ContainsAny(at.Endpoint, "?;&") {
			t.Errorf("the endpoint %q may hold a secret, and would be stored in clear", at.Endpoint)
		}
	})
}
