#!/bin/bash
# What the cases of cases.sh share.

fail() {
    echo "$*" >&2
    return 1
}

expect_equal() {
    [[ $1 == "$2" ]] || fail "got \"$1\", expected \"$2\""
}

# usage: expect_exit STATUS TEXT COMMAND...
expect_exit() {
    local expected=$1 text=$2 status=0 output
    shift 2
    output=$("$@" 2>&1) || status=$?
    [[ $status == "$expected" && $output == *"$text"* ]] ||
        fail "$*: exit $status and \"$output\"; expected $expected and \"$text\""
}

# Sets ADDRESS. The nodes stop when the test ends, however it does.
start_bank() {
    trap 'vow down' EXIT
    vow up --participants 2
    vow exec 'SET p1/alice 1000; SET p2/bob 2000'
    ADDRESS=$(awk '$1 == "address" {print $3; exit}' .vow/cluster.ini)
}

expect_balances() {
    expect_exit 0 "\"results\":[\"$1\",\"$2\"]" vow exec --json 'GET p1/alice; GET p2/bob'
}

# pkg-config quotes its output for a shell, which matters in a path with a space.
build_with_pkg_config() {
    eval "$1 $(pkg-config --cflags --libs vow)"
}

# Runs a transfer with the command, and one with the C example linked against the shared library.
# usage: expect_transfers PREFIX LIBDIR
expect_transfers() {
    PATH=$1/bin:$PATH
    export PKG_CONFIG_LIBDIR=$2/pkgconfig
    expect_equal "$(command -v vow)" "$1/bin/vow"
    expect_equal "vow $(pkg-config --modversion vow)" "$(vow --version)"
    start_bank
    vow exec 'ADD p1/alice -50 MIN 0; ADD p2/bob 50'
    cp "$1/share/vow/examples/transfer.c" .
    build_with_pkg_config 'cc -Wall -Werror transfer.c -o transfer'
    expect_exit 0 "libvow.so.0 => $2/libvow.so.0" env LD_LIBRARY_PATH="$2" ldd transfer
    expect_exit 0 'alice has 925 and bob has 2075' \
        env LD_LIBRARY_PATH="$2" ./transfer "$ADDRESS" pay-1 25
    expect_balances 925 2075
}

# The maintainer scripts run too, and are told the root by DPKG_ROOT. It holds no other package.
dpkg_in() {
    local root=$1
    shift
    mkdir -p "$root/var/lib/dpkg" "$root/etc"
    fakeroot dpkg --root="$root" --log="$WORK/dpkg.log" --force-script-chrootless --force-depends \
        --path-include='*' "$@"
}

subcommands() {
    sed -n 's/^SUBCOMMAND(\(.*\))$/\1/p' "$CHECKOUT/client/command/subcommands.inc"
}

# Prints on one line what Tab offers after these words, of which the last is being typed.
offered() {
    local COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY=()
    # shellcheck disable=SC2317 # the completion calls it, to have readline offer files
    compopt() { COMPREPLY=(FILES); }
    _vow "$1" "${COMP_WORDS[COMP_CWORD]}"
    printf '%s\n' "${COMPREPLY[@]}" | sort | xargs
}
