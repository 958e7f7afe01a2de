-- Rows as format 1 stores them. Never change this file: every later release must read it.
INSERT INTO runs (name, state, list_digest, settings, revision, version, created_at) VALUES ('first', 'paused', 'ab',
  '{"timeout_ns":45000000000,"allow_private":true,"loopback_only":true,"deliver":true,"robots_all":true,"screenshots":true,"contact":"c","exclude":["x.example"],"rules":"r","trusted_certificates":"t"}',
  0, 'devel', 1797811200000);
INSERT INTO sites (run_id, rank, url, bare, state, submitted) VALUES
  (1, 1, 'https://a.example/', true, 'done', true), (1, 2, 'https://b.example/', false, 'waiting', false);
INSERT INTO results (site_id, run_id, status, reason, verdict, usable, finished_at, facts, trail) VALUES (1, 1, 'tested', 'submitted', 'compatible', false, 1797811201000,
  '{"detail":"d","responded":true,"login":{"url":"https://a.example/in","two_step":true,"password_only":true},"verdict":{"result":"compatible","usable":false,"reasons":["not_https"],"login":0,"protocol":"http","method":"POST","ajax":true,"has_action":true,"carrier":"json","layers":["json"],"transform":"md5","username_field":"u","password_field":"p","password_over_http":true,"password_in_url":true,"third_parties":["t.example"],"password_to_third_party":true},"capture":{"page":"https://a.example/in","charset":"UTF-8","username":"user","password":"pass","has_action":true,"action":"http://a.example/s","requests":null},"dropped_requests":2,"browser":"Chrome/156","duration_ns":5}',
  '[{"ms":1,"action":"open","target":"https://a.example/","why":"the listed site"}]');
INSERT INTO requests (site_id, position, method, url, type, frame, headers, body, truncated, stopped) VALUES
  (1, 0, 'POST', 'http://a.example/s', 'xhr', 'https://a.example/in', '{"Content-Type":["application/json"]}', '{}', false, true);
