# shellcheck shell=bash
# shellcheck source=setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

# test_on_bare_debian RELEASE [ARGUMENT...]: runs scripts/run and scripts/test in a new minimal system,
# which proves the list of packages there. Arguments go to ctest.
test_on_bare_debian() {
  ((EUID == 0)) || die "A bare system needs root."
  install_packages debian
  make_scratch
  local system=$scratch/system compiled=${CCACHE_DIR:-$(dirname "$cache")/ccache}
  mmdebstrap --quiet --variant=minbase --dpkgopt=force-unsafe-io "$1" "$system"
  # An installer or a container runtime would write this.
  echo "127.0.0.1 localhost" >"$system/etc/hosts"
  copy_sources "$system/src"
  mkdir -p "$compiled" "$system/root/.cache/ccache"
  # The mounts end with their namespace. What this machine has compiled need not be compiled again.
  # shellcheck disable=SC2016
  unshare --mount bash -ec '
    mount --bind "$1" "$0/root/.cache/ccache"
    for folder in dev proc sys; do mount --rbind "/$folder" "$0/$folder"; done
    exec env -i HOME=/root PATH=/usr/sbin:/usr/bin ${LANG:+"LANG=$LANG"} ${http_proxy:+"http_proxy=$http_proxy"} \
      chroot "$0" bash -ec "cd /src; scripts/run; scripts/test \"\$@\"" - "${@:2}"
  ' "$system" "$compiled" "${@:2}"
}
