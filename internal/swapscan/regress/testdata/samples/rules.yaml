version: 1
sites:
  - site: salted.localhost
    password: sha256(username + ":" + password)
  - site: foreign-action.localhost
    login_hosts: ["backend.localhost:41425"]
