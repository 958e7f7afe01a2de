# What nfpm makes the .deb and the .rpm from. scripts/package lays out root/ and sets the variables.
name: swapscan
arch: ${ARCH}
version: ${VERSION}
version_schema: none
release: "1"
section: net
maintainer: The Horcrux and SwapScan authors <maintainers@horcrux.invalid>
license: MIT
description: |-
  scanner that measures where a password can be swapped into a login
  SwapScan visits sites in headless Chrome, finds each login, submits random
  dummy credentials, and reports whether the Horcrux password manager could
  swap the real ones into the request.
depends: [ca-certificates]
overrides:
  deb:
    recommends: [chromium | google-chrome-stable | chromium-browser, chromium-headless-shell]
  rpm:
    recommends: [chromium]
deb:
  compression: xz
rpm:
  buildhost: localhost
  compression: zstd
contents:
  - {src: root, dst: /, type: tree}
