#!/usr/bin/env bash
# Installs what the lab lacks. Debian's packages need root, so for others it prints the one command that
# installs them. The rest goes under target/tools.
#
#   lab/tools.sh package    what `cargo lab package` needs
#   lab/tools.sh quick      what `cargo lab test` needs
#   lab/tools.sh test       what every suite needs
set -uo pipefail
cd "$(dirname "$0")/.." || exit

readonly ZIG=0.15.2 CARGO_ZIGBUILD=0.24.1 NFPM=2.45.2
readonly tools=$PWD/target/tools
PATH="$tools/bin:$PATH:/usr/sbin:/sbin"

# Each program, and the Debian package that has it.
readonly FOR_PACKAGES=(
  javac:default-jdk-headless mvn:maven pip3:python3-pip readelf:binutils
)
readonly FOR_QUICK_TESTS=(
  ansible-playbook:ansible-core chromium:chromium chrt:util-linux faketime:faketime ip:iproute2
  javac:default-jdk-headless mvn:maven readelf:binutils script:bsdutils
)
readonly FOR_OTHER_TESTS=(
  curl:curl fping:fping git:git kadmin.local:krb5-admin-server kinit:krb5-user krb5kdc:krb5-kdc mkfs.ext4:e2fsprogs
  mmdebstrap:mmdebstrap ping:iputils-ping pip3:python3-pip shellcheck:shellcheck ssh:openssh-client
  systemd-nspawn:systemd-container
)

has() { command -v "$1" >/dev/null; }

lacking() {
  echo "$1" >&2
  return 1
}

install_from_debian() {
  local pair programs=() packages=()
  for pair in "$@"; do
    if ! has "${pair%:*}"; then
      programs+=("${pair%:*}")
      packages+=("${pair#*:}")
    fi
  done
  ((${#packages[@]})) || return 0

  has apt-get || lacking "Install these programs from your system's packages: ${programs[*]}" || return
  ((EUID == 0)) || lacking "To install what is missing, run:
  sudo apt-get install --no-install-recommends ${packages[*]}" || return

  echo "Installing ${packages[*]}"
  apt-get update -qq
  local install=(env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends)
  "${install[@]}" "${packages[@]}" >/dev/null && return

  # One package that this release lacks must not cost the others.
  local package failed=0
  for package in "${packages[@]}"; do
    "${install[@]}" "$package" >/dev/null || failed=1
  done
  return "$failed"
}

# Zig links against the symbols of an old glibc, whichever the building machine has.
install_zig() {
  has zig && has cargo-zigbuild && return
  echo "Installing Zig and cargo-zigbuild under target/tools"
  PIP_ROOT_USER_ACTION=ignore pip3 install --quiet --disable-pip-version-check --upgrade --target "$tools/python" \
    "ziglang==$ZIG" "cargo-zigbuild==$CARGO_ZIGBUILD" &&
    ln -sf ../python/ziglang/zig ../python/bin/cargo-zigbuild "$tools/bin"
}

install_nfpm() {
  has nfpm && return
  has go || lacking "Packages are made by nFPM. Install nfpm, or Go 1.21 or later to have it built." || return
  echo "Building nFPM under target/tools"
  GOBIN=$tools/bin go install "github.com/goreleaser/nfpm/v2/cmd/nfpm@v$NFPM" 2>"$tools/nfpm.log" ||
    lacking "nFPM could not be built: see target/tools/nfpm.log"
}

# Installing Prometheus would start its server, so only the one program is taken from the package.
unpack_promtool() (
  has promtool && return
  has apt-get || lacking "Install promtool, which comes with Prometheus." || return
  echo "Unpacking promtool under target/tools"
  cd "$tools" || return
  local download=(apt-get download -qq -o APT::Sandbox::User=root)
  "${download[@]}" promtool 2>/dev/null || "${download[@]}" prometheus || { apt-get update -qq && "${download[@]}" prometheus; } || return
  dpkg-deb --fsys-tarfile prom*.deb | tar -x -C bin --strip-components=3 ./usr/bin/promtool && rm prom*.deb
)

# The oldest system on which the packages and the Ansible role are tested. Only root can boot it.
bootstrap_debian_11() {
  local system=$tools/debian-11
  [ -d "$system" ] || ((EUID != 0)) && return
  has mmdebstrap || return
  echo "Bootstrapping Debian 11 under target/tools"
  rm -rf --one-file-system "$system.new"
  unshare --mount mmdebstrap --quiet --variant=apt --include=systemd,python3,openssh-server,rpm,sudo \
    bullseye "$system.new" ${RACKSCOPE_DEBIAN_MIRROR:+"$RACKSCOPE_DEBIAN_MIRROR"} &&
    mv "$system.new" "$system"
}

status=0
mkdir -p "$tools/bin" || exit
case "${1:-}" in
  package) install_from_debian "${FOR_PACKAGES[@]}" || status=1 ;;
  quick) install_from_debian "${FOR_QUICK_TESTS[@]}" || status=1 ;;
  test) install_from_debian "${FOR_QUICK_TESTS[@]}" "${FOR_OTHER_TESTS[@]}" || status=1 ;;
  *) lacking "Usage: lab/tools.sh package|quick|test" || exit 2 ;;
esac

if [ "$1" != quick ]; then
  install_zig || status=1
  install_nfpm || status=1
fi
if [ "$1" != package ]; then
  unpack_promtool || status=1
fi
if [ "$1" = test ]; then
  bootstrap_debian_11 || status=1
fi
exit "$status"
