# shellcheck shell=bash
# Shared by the project's scripts: installing what is missing, and setting up a build.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Debian's packages ask this program before they start a service.
service_policy=/usr/sbin/policy-rc.d

say() { printf '%s\n' "$*" >&2; }

die() {
  say "${0##*/}: $*"
  exit 1
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs packages, and keeps the servers among them (memcached, prometheus) from starting now or at boot.
install_packages() (
  if [[ ! -e $service_policy ]]; then
    trap 'as_root rm -f "$service_policy"' EXIT
    printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$service_policy" || exit
  fi
  as_root apt-get update -qq || say "The package lists could not all be updated; trying with those at hand."
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" || exit
  for package; do
    files=$(dpkg-query --listfiles "$package")
    if [[ $files == *"/systemd/system/$package.service"* ]] && command -v systemctl >/dev/null; then
      as_root systemctl disable "$package.service" || say "Could not disable $package.service."
      # The machine's own policy may have let it start.
      if systemctl is-active --quiet "$package.service" 2>/dev/null; then
        as_root systemctl stop "$package.service"
      fi
    fi
  done
)

# need_packages LIST...: each is a file of Debian packages, one a line, relative to the project's root.
need_packages() {
  local wanted missing=() package
  wanted=$(cd "$root" && sed -e 's/#.*//' "$@" | sort -u | xargs)
  if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    say "This is not Debian, so nothing is installed. These packages, by Debian's names, are needed: $wanted"
    return
  fi
  for package in $wanted; do
    dpkg-query --show --showformat='${db:Status-Status}\n' "$package" 2>/dev/null | grep -x installed >/dev/null ||
      missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  if ((EUID != 0)) && ! command -v sudo >/dev/null; then
    die "packages are missing. As root, run: apt-get install ${missing[*]}"
  fi
  say "Installing ${missing[*]}"
  install_packages "${missing[@]}" </dev/null >&2 || die "could not install ${missing[*]}"
}

# configure DIR OPTION...: sets up a Meson build, afresh if its options or the checkout's place have changed.
configure() {
  local build=$1 stamp log
  shift
  stamp="$root ${CXX:-} $* $(cat "$root"/meson{.build,_options.txt} | cksum)"
  [[ $(cat "$build/configured-with" 2>/dev/null) != "$stamp" ]] || return 0
  rm -rf "$build"
  log=$(meson setup "$build" "$root" "$@" 2>&1) || die "meson setup failed:"$'\n'"$log"
  printf '%s\n' "$stamp" >"$build/configured-with"
}

# compile DIR [TARGET...]: one job a CPU, since ninja's default of two more only costs memory.
compile() {
  ninja -j "$(nproc)" -C "$@" >&2
}
