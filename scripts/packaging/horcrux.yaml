# What nfpm makes the .deb and the .rpm from. scripts/package lays out root/ and sets the variables.
name: horcrux
arch: ${ARCH}
version: ${VERSION}
version_schema: none
release: "1"
section: utils
maintainer: The Horcrux and SwapScan authors <maintainers@horcrux.invalid>
license: MIT
description: |-
  password manager that trusts no single keystore and no web page
  Horcrux shares its vault over several keystores, so that none of them holds a
  password. Its browser fills login forms with dummies, and swaps the real
  password into the HTTPS request.
depends: [ca-certificates]
overrides:
  deb:
    recommends: [chromium | google-chrome-stable | chromium-browser, pinentry-gnome3 | pinentry-x11, wl-clipboard, xclip | xsel]
    suggests: [gnupg, keepassxc]
  rpm:
    recommends: [chromium, pinentry-gui]
    suggests: [wl-clipboard, xclip, gnupg2, keepassxc]
deb:
  compression: xz
rpm:
  buildhost: localhost
  compression: zstd
contents:
  - {src: root, dst: /, type: tree}
