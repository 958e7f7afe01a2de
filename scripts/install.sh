# Finds or installs what the other scripts need. They source this file.

have() { command -v "$1" >/dev/null 2>&1; }

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

have go || fail "Go is missing: install it from https://go.dev/dl/"

apt_wanted=()
brew_wanted=()

# want APT_PACKAGES BREW_PACKAGE notes something that is missing. Either may be empty.
want() {
  read -r -a packages <<<"$1"
  apt_wanted+=(${packages[@]+"${packages[@]}"})
  [ -z "$2" ] || brew_wanted+=("$2")
}

have_chrome() {
  have google-chrome || have google-chrome-stable || have chromium || have chromium-browser ||
    [ -d "/Applications/Google Chrome.app" ] || [ -d /Applications/Chromium.app ]
}

have_headless_shell() { have chromium-headless-shell || have chrome-headless-shell; }

have_postgres() {
  have initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || compgen -G '/opt/homebrew/opt/postgresql*/bin/initdb' >/dev/null
}

install_with_apt() {
  local root=() available=() package
  if [ "$(id -u)" -ne 0 ]; then
    root=(sudo)
    have sudo && sudo -v || fail "Install these as root, and run this again:" "  apt-get install ${apt_wanted[*]}"
  fi
  echo "Installing ${apt_wanted[*]}" >&2
  "${root[@]}" apt-get update -qq >&2
  for package in "${apt_wanted[@]}"; do
    # Only Debian packages the headless shell. Elsewhere the full browser does its work.
    if [ "$package" != chromium-headless-shell ] || apt-cache show "$package" >/dev/null 2>&1; then
      available+=("$package")
    fi
  done
  "${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${available[@]}" >&2
}

install_wanted() {
  [ ${#apt_wanted[@]} -gt 0 ] || return 0
  if have apt-get; then
    install_with_apt
  elif have brew; then
    [ ${#brew_wanted[@]} -eq 0 ] || brew install "${brew_wanted[@]}" >&2
  else
    fail "Install your system's counterparts of these Debian packages, and run this again:" "  ${apt_wanted[*]}"
  fi
}

# Compiling the libraries takes longer than most stages, and the tests need them
# with the race detector. A tool that is run through this reuses that one build.
with_race() { GOFLAGS="$(go env GOFLAGS) -race" "$@"; }

build_tool() {
  echo "Building $1 into .tools" >&2
  GOBIN=$PWD/.tools go install -ldflags=-w "$1"
  hash -r
}
