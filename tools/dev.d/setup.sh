# Installing what is missing, and building a tree.

# Debian's packages. PACKAGE:COMMAND is skipped if the command is there from anywhere else.
BUILD_PACKAGES=(
    gcc g++ libc6-dev cmake:cmake ninja-build:ninja ccache:ccache pkgconf:pkg-config python3:python3
    npm:npm ca-certificates liburcu-dev libexpat1-dev libxxhash-dev libjansson-dev libjemalloc-dev
    libutf8proc-dev libuv1-dev libssl-dev libmicrohttpd-dev libncurses-dev libcriterion-dev
    libbenchmark-dev liblmdb-dev libnats-dev valgrind
)
TEST_PACKAGES=(
    git:git libxml2-utils:xmllint graphviz:dot tshark:tshark openssl:openssl curl:curl tmux:tmux
    procps:ps
)
BROWSER_PACKAGES=(chromium:chromium)
CLIENT_PACKAGES=(python3-venv default-jdk-headless:javac maven:mvn openssl:openssl)
SANITIZER_PACKAGES=(clang:clang lld:ld.lld libclang-rt-dev llvm-14)
PACKAGING_PACKAGES=(git:git dpkg-dev debhelper lintian file:file abigail-tools:abidw)
ARM64_PACKAGES=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user:qemu-aarch64)
LINT_PACKAGES=(
    git:git clang-format:clang-format clang-tidy:clang-tidy mypy:mypy shellcheck:shellcheck
    python3-venv python3-dev
)

CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/uaspace
JOBS=$(nproc)

say() {
    printf '== %s\n' "$*" >&2
}

die() {
    printf 'tools/dev: %s\n' "$*" >&2
    exit 1
}

wrong_usage() {
    printf 'tools/dev: %s (see tools/dev --help)\n' "$*" >&2
    exit 2
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        printf '%s\n' "$output" >&2
        return 1
    }
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "there is no sudo; as root, run: $*"
    fi
}

# need PACKAGE[:COMMAND]...
need() {
    local entry missing=()
    for entry; do
        if [[ $entry == *:* ]]; then
            command -v "${entry#*:}" >/dev/null || missing+=("${entry%:*}")
        elif command -v dpkg-query >/dev/null; then
            [[ $(dpkg-query -W -f '${db:Status-Status}' "$entry" 2>&1) == installed* ]] ||
                missing+=("$entry")
        fi
    done
    ((${#missing[@]})) || return 0
    command -v apt-get >/dev/null || die "install your system's equivalent of: ${missing[*]}"
    say "Installing ${missing[*]}"
    as_root apt-get update -qq
    quietly as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        -o DPkg::Lock::Timeout=300 "${missing[@]}"
}

# unpack_packages FOLDER ARCHITECTURE PACKAGE...: the files of packages and of all that they
# need. It keeps package lists of its own, so it needs no root and changes nothing in the system.
unpack_packages() {
    local folder=$1 architecture=$2 work archive target link
    [[ -d $folder ]] && return
    say "Fetching ${*:3} for $architecture"
    mkdir -p "$CACHE"
    work=$(mktemp -d "$CACHE/unpack-XXXXXX")
    mkdir -p "$work"/{lists,archives}/partial
    local apt=(apt-get -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
        -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work" -o Dir::State::Status=/dev/null
        -o Debug::NoLocking=true)
    quietly "${apt[@]}" update
    quietly "${apt[@]}" install --download-only -y --no-install-recommends "${@:3}"
    for archive in "$work"/archives/*.deb; do
        dpkg-deb --extract "$archive" "$work/root"
    done
    find "$work/root" -lname '/*' -printf '%l\n%p\n' | while read -r target && read -r link; do
        ln -sfnr "$work/root$target" "$link"
    done
    mv -T "$work/root" "$folder"
    rm -r "$work"
}

# need_unpacked PACKAGE FILE: puts a program on the PATH, if need be from a package that is only
# unpacked, since installing it would start a service.
need_unpacked() {
    command -v "${2##*/}" >/dev/null && return
    unpack_packages "$CACHE/$1" "$(dpkg --print-architecture)" "$1"
    mkdir -p "$CACHE/bin"
    ln -sf "../$1/$2" "$CACHE/bin"
    PATH=$PATH:$CACHE/bin
}

need_promtool() {
    need_unpacked prometheus usr/bin/promtool
}

# Installs the npm packages that a folder's lock file names, unless it has them.
need_node_modules() {
    [[ $1/node_modules/.package-lock.json -nt $1/package-lock.json ]] && return
    say "Installing the npm packages of $1"
    (cd "$1" && quietly npm ci --ignore-scripts --no-audit --no-fund --prefer-offline)
}

# need_cached LINK INSTALLER FILE: makes LINK lead to a folder of the cache, which `INSTALLER FOLDER
# FILE` fills once for each version of FILE.
need_cached() {
    local folder
    folder=$CACHE/${1##*/}-$(cksum <"$3" | cut -d' ' -f1)
    mkdir -p "$CACHE" "${1%/*}"
    (
        flock 9
        [[ ! -e $folder/.complete ]] || exit 0
        say "Installing what ${3#"$ROOT"/} names"
        rm -rf "$folder"
        "$2" "$folder" "$3"
        touch "$folder/.complete"
    ) 9>"$folder.lock"
    ln -sfn "$folder" "$1"
}

# install_python FOLDER REQUIREMENTS: a virtual environment with exactly those packages.
install_python() {
    quietly python3 -m venv "$1"
    quietly "$1/bin/pip" install --no-deps --only-binary :all: --requirement "$2"
}

# build_go MODULE_FOLDER PACKAGE PROGRAM
build_go() {
    need python3-venv
    need_cached "$ROOT/build/go" install_python "$ROOT/tools/dev.d/go-requirements.txt"
    quietly env GOMODCACHE="$CACHE/go/modules" GOCACHE="$CACHE/go/build" GOTOOLCHAIN=local \
        CGO_ENABLED=0 "$ROOT/build/go/bin/go" -C "$1" build -modcacherw -buildvcs=false -trimpath \
        -o "$3" "$2"
}

need_ruff() {
    need_cached "$ROOT/build/ruff" install_python "$ROOT/tools/dev.d/requirements.txt"
}

# build PRESET [TARGET...]
build() {
    local preset=$1 tree=build
    [[ $preset == release ]] || tree=build-$preset
    need "${BUILD_PACKAGES[@]}"
    if [[ ! $tree/build.ninja -nt CMakePresets.json ]]; then
        say "Configuring $tree/"
        quietly cmake --preset "$preset"
        touch "$tree/build.ninja"
    fi
    say "Building $tree/"
    local progress=()
    [[ -t 1 ]] || progress=(--quiet)
    ninja -C "$tree" -j "$JOBS" "${progress[@]}" "${@:2}" >&2
}
