package analyze_test

import (
	"fmt"
	"net/http"

	"horcrux/analyze"
)

func ExampleJudge() {
	capture := analyze.Capture{Page: "https://example.com/login", Username: "k3v9q2m7x4", Password: "Zr8-t4Wq-n6Lp2Xe"}
	for _, endpoint := range []string{"https://example.com/session", "http://example.com/session"} {
		capture.Requests = []analyze.Request{{
			Type: "fetch", Method: http.MethodPost, URL: endpoint,
			Header: http.Header{"Content-Type": {"application/json"}},
			Body:   []byte(`{"user": "k3v9q2m7x4", "auth": {"password": "Zr8-t4Wq-n6Lp2Xe"}}`),
		}}
		verdict := analyze.Judge(capture, nil)
		fmt.Println(verdict.Result, verdict.PasswordField, verdict.Usable, verdict.Reasons)
	}
	// Output:
	// compatible auth.password true []
	// compatible auth.password false [not_https]
}
