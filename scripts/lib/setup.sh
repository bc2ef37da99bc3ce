# shellcheck shell=bash
# The set-up that the scripts share. It writes only to standard error and reads no input, so that
# the programs that run after it can stand in a pipeline.

root=$(cd -P "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
bin=$root/build/bin
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}
# What is costly to fetch or to check again is kept here, for every checkout to share.
cache=${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/perpetua
# An active environment from environment.yml takes the place of the system's packages.
packages_prefix=/usr
[[ ! -e ${CONDA_PREFIX:-/nowhere}/include/hwy/highway.h ]] || packages_prefix=$CONDA_PREFIX
# The packages' Python modules belong to their interpreter, which may not be the first on the path.
python=$(PATH=$packages_prefix/bin:$PATH command -v python3 || echo /usr/bin/python3)
PATH=$PATH:/usr/sbin:/sbin
export PYTHONDONTWRITEBYTECODE=1

die() {
  echo "$*" >&2
  exit 1
}

uses_apt() { [[ $packages_prefix == /usr ]] && command -v apt-get >/dev/null; }

# is_present PACKAGE SIGN: see packages.txt.
is_present() {
  if uses_apt; then
    [[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1") =~ (^|$'\n')installed ]]
    return
  fi
  case $2 in
    -) ;;
    '<'*) printf '#if !__has_include(%s)\n#error\n#endif\n' "$2" |
      "${CXX:-c++}" -I "$packages_prefix/include" -E -x c++ - ;;
    import:*) "$python" -c "import ${2#import:}" ;;
    *) command -v "$2" ;;
  esac
} >/dev/null 2>&1

# install_packages GROUP...: installs the packages of these groups that are missing.
install_packages() {
  local group package sign missing=() as_root=()
  while read -r group package sign; do
    [[ -n $group && " $* " == *" $group "* ]] || continue
    is_present "$package" "$sign" || missing+=("$package")
  done <"$root/scripts/lib/packages.txt"
  ((${#missing[@]})) || return 0

  uses_apt ||
    die "Without apt, activate the environment in environment.yml, or install your system's match" \
      "for these Debian packages: ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null ||
      die "Packages are missing, and there is no sudo. As root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
  # One unreachable source fails the update, though Debian's own lists may have arrived.
  "${apt[@]}" update || true
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
} >&2 </dev/null

# install_tools NAME PACKAGE... or NAME --file FILE: puts programs from conda-forge on the path.
install_tools() {
  local prefix=$cache/tools/$1 wanted
  shift
  if [[ $1 == --file ]]; then wanted=$(<"$2"); else wanted=$*; fi
  if [[ $(cat "$prefix/.packages" 2>/dev/null) != "$wanted" ]]; then
    command -v micromamba >/dev/null ||
      die "This check needs micromamba, to install these from conda-forge: $*"
    rm -rf "$prefix"
    # Its --quiet would hide the errors too.
    micromamba create --yes --prefix "$prefix" --channel conda-forge "$@" >/dev/null
    echo "$wanted" >"$prefix/.packages"
  fi
  PATH=$prefix/bin:$PATH
} >&2 </dev/null

# configure programs [python] [tests] [benchmarks]: readies build/. Parts that were turned on before stay on.
configure() {
  local part options=()
  install_packages "$@"
  for part; do
    grep -qsx "PERPETUA_BUILD_${part^^}:BOOL=ON" "$root/build/CMakeCache.txt" ||
      options+=("-DPERPETUA_BUILD_${part^^}=ON")
  done
  ((${#options[@]} == 0)) || options+=(--no-warn-unused-cli "-DCMAKE_PREFIX_PATH=$packages_prefix"
    "-DPython_EXECUTABLE=$python" "-DPERPETUA_PYTHON=$python")
  if ((${#options[@]})) || [[ ! -f $root/build/build.ninja ]]; then
    in_turn cmake -S "$root" --preset programs "${options[@]}"
  fi
} >&2 </dev/null

# compile [TARGET...]: builds in build/, and is silent when there is nothing to do.
compile() {
  in_turn ninja -C "$root/build" -j "$jobs" "$@" |
    sed -u -e '/^ninja: Entering directory/d' -e '/^ninja: no work to do/d' -e '/Re-checking globbed/d'
} >&2 </dev/null

# Runs a command that writes to build/, after any other script's has ended.
in_turn() {
  mkdir -p "$root/build"
  if command -v flock >/dev/null; then flock "$root/build/.lock" "$@"; else "$@"; fi
}

build_programs() {
  configure programs
  compile bin/perpetua bin/perpetua-server
}

# await_address LOG PID: prints the address that a starting server writes to its log.
await_address() {
  local try
  for ((try = 0; try < 600; try++)); do
    grep -s -m1 -oE 'listening on [^ "]+:[0-9]+' "$1" | cut -d' ' -f3 | grep . && return
    kill -0 "$2" 2>/dev/null || break
    sleep 0.1
  done
  die "The server did not start: $(cat "$1")"
}

# make_scratch: sets $scratch to a new folder. On exit, the script's background jobs are stopped
# and the folder is removed.
make_scratch() {
  scratch=$(mktemp -d)
  trap clean_up EXIT
}

clean_up() {
  local pid
  for pid in $(jobs -p); do
    kill "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
  done
  rm -rf "$scratch"
}

# sources PATTERN...: the checkout's files that match, whether or not they are committed yet.
sources() {
  local file
  git -C "$root" ls-files --cached --others --exclude-standard -- "$@" | while read -r file; do
    [[ ! -e $root/$file ]] || echo "$file"
  done
}

# copy_sources FOLDER: those files, with their times, in place of all that it holds but a build.
copy_sources() {
  mkdir -p "$1"
  find "$1" -mindepth 1 -maxdepth 1 ! -name build -exec rm -r {} +
  sources . | tar --create --directory "$root" --files-from - | tar --extract --directory "$1"
}

export bin cache python
