#!/bin/bash
# The tests, in the order of run_all. Each starts in an empty directory, and may use what an earlier
# one installed: the package in ROOT, or the clone in PLACE.

the_package_installs_makes_its_user_and_enables_nothing() {
    dpkg_in "$ROOT" --install "$PACKAGE"
    grep -E '^vow:x:[0-9]{1,3}:.*nologin$' "$ROOT/etc/passwd"
    [[ -d $ROOT/etc/vow && ! -e $ROOT/etc/systemd ]]
    expect_equal "$(dpkg_in "$ROOT" --verify vow)" ''
    expect_equal "$(dpkg-deb --contents "$PACKAGE" | grep -vE '^(l.{9}|.{5}-..-.) root/root ')" ''
}

the_package_depends_on_every_library_that_it_loads() {
    local depends libraries owners owner
    depends=$(dpkg-deb --field "$PACKAGE" Depends)
    mapfile -t libraries < <(objdump -p "$ROOT"/usr/bin/* "$LIB/libvow.so" |
        awk '$1 == "NEEDED" {print $2}' | sort -u)
    owners=$(dpkg-query --search "${libraries[@]/#/*/$MULTIARCH/}" | awk -F: '!/^diversion/ {print $1}')
    [[ $owners == *libzmq* ]]
    for owner in $owners; do
        [[ ", $depends," == *", $owner"[\ ,]* ]] || fail "$owner is not in: $depends"
    done
    dpkg-checkbuilddeps -I -d "$depends" /dev/null
}

the_package_runs_a_transfer_and_builds_the_example() {
    export PKG_CONFIG_SYSROOT_DIR=$ROOT
    expect_transfers "$ROOT/usr" "$LIB"
}

the_library_exports_only_its_own_names_and_links_from_cxx_and_statically() {
    export PKG_CONFIG_SYSROOT_DIR=$ROOT PKG_CONFIG_LIBDIR=$LIB/pkgconfig
    nm -D --defined-only "$LIB/libvow.so" | awk '$2 != "A" {print $3}' >names
    nm -g --defined-only "$LIB/libvow.a" | awk 'NF == 3 {print $3}' >>names
    grep -x 'vow_exec@@VOW_0' names
    expect_equal "$(grep -v '^vow_' names)" ''
    printf '#include <vow.h>\nint main() { vow_request_free(vow_request_new()); }\n' >app.cc
    build_with_pkg_config 'g++ -std=c++11 -Wall -Wextra -pedantic -Werror app.cc -o shared'
    LD_LIBRARY_PATH=$LIB ./shared
    eval "g++ app.cc -o static $(pkg-config --static --cflags --libs vow | sed s/-lvow/-l:libvow.a/)"
    ./static
}

the_python_example_commits_once_and_reports_every_other_end() {
    local transfer=(/usr/bin/python3 "$ROOT/usr/share/vow/examples/transfer.py")
    PATH=$ROOT/usr/bin:$PATH
    start_bank
    transfer+=("$ADDRESS" p1/alice p2/bob)
    expect_exit 0 'committed 950 2050' "${transfer[@]}" 50 pay-1
    expect_exit 0 'committed before' "${transfer[@]}" 50 pay-1
    expect_exit 1 'aborted: constraint' "${transfer[@]}" 951
    expect_exit 2 'must be positive' "${transfer[@]}" 0
    vow fault c1 crash --at coordinator.after-decision
    expect_exit 3 'again with the id pay-2' "${transfer[@]}" 25 pay-2 --timeout-ms 3000
    expect_exit 4 'no answer' "${transfer[@]}" 25 pay-2 --timeout-ms 100
    vow up
    expect_exit 0 'committed before' "${transfer[@]}" 25 pay-2
    expect_balances 925 2075
}

the_manual_pages_are_sound_and_have_every_option() {
    local page name option
    PATH=$ROOT/usr/bin:$PATH
    for page in 1/vow 8/vow-coordinator 8/vow-participant; do
        name=${page#*/}
        LC_ALL=C MANWIDTH=400 man --warnings=w -M "$ROOT/usr/share/man" "${page%/*}" "${page#*/}" \
            >"$name" 2>warnings
        expect_equal "$(<warnings)" ''
        [[ $name == vow ]] || "$name" --help >>help
    done
    for name in $(subcommands); do
        grep -x "   $name" vow
        vow "$name" --help >>help
    done
    grep -oP '^  (-., )?\K--[a-z-]+' help | sort -u >options
    grep -x -e --listen options
    while read -r option; do
        grep -qE -e "^ {7}(-., )?$option\b" vow vow-participant vow-coordinator
    done <options
    grep -F "vow exec 'ADD p1/alice -50 MIN 0; ADD p2/bob 50'" vow
}

completion_offers_subcommands_options_and_values() {
    PATH=$ROOT/usr/bin:$PATH
    # shellcheck source=/dev/null
    source "$ROOT/usr/share/bash-completion/completions/vow-participant"
    complete -p vow vow-coordinator vow-participant
    expect_equal "$(offered vow '')" "$( (subcommands; printf '%s\n' help --help --version) | sort | xargs)"
    expect_equal "$(offered vow help tort)" torture
    expect_equal "$(offered vow exec --ret)" --retries
    expect_equal "$(offered vow exec --retries '')" ''
    expect_equal "$(offered vow exec -f '')" FILES
    expect_equal "$(offered vow exec --config = clu)" FILES
    expect_equal "$(offered vow wal --json '')" FILES
    expect_equal "$(offered vow resolve --connect host : 1 c1.1.2 a)" 'abort acknowledge'
    expect_equal "$(offered vow nonsense '')" ''
    expect_equal "$(offered vow-participant --lis)" --listen
    expect_equal "$(offered vow-coordinator --data '')" FILES
}

a_purge_removes_the_programs_and_keeps_the_data() {
    local wanted=$ROOT/etc/systemd/system/multi-user.target.wants
    systemctl --root="$ROOT" enable vow-participant@p1
    [[ -L $wanted/vow-participant@p1.service ]]
    mkdir -p "$ROOT/var/lib/vow/p1"
    touch "$ROOT/var/lib/vow/p1/data.mdb" "$ROOT/etc/vow/cluster.ini"
    dpkg_in "$ROOT" --install "$PACKAGE"
    dpkg_in "$ROOT" --purge vow
    [[ ! -e $ROOT/usr && ! -L $wanted/vow-participant@p1.service ]]
    ls "$ROOT/var/lib/vow/p1/data.mdb" "$ROOT/etc/vow/cluster.ini"
}

# The repository is made of the working tree, so that what is not yet committed is tested too.
a_clone_builds_and_installs() {
    local git=(git --git-dir="$PWD/vow.git" --work-tree="$CHECKOUT" -c user.name=test
        -c user.email=test@example.invalid -c commit.gpgsign=false)
    git init -q --bare vow.git
    "${git[@]}" add --all "$CHECKOUT"
    "${git[@]}" commit -q --no-verify -m 'The working tree'
    git clone -q "file://$PWD/vow.git" "$CLONE"
    (umask 077 && make -C "$CLONE" install CFLAGS=-O0 PREFIX="$PLACE" LDCONFIG=)
    expect_equal "$(find "$PLACE" ! -perm -o=r)" ''
    expect_equal "$(git -C "$CLONE" status --porcelain)" ''
}

what_it_installed_runs_a_transfer_and_builds_the_example_without_the_clone() {
    mv "$CLONE" "$CLONE.away"
    expect_transfers "$PLACE" "$PLACE/lib"
}

systemd_accepts_the_units_and_rates_them_as_confined() {
    local unit
    export SYSTEMD_UNIT_PATH=$PLACE/lib/systemd/system: MANPATH=$PLACE/share/man
    for unit in vow-coordinator vow-participant; do
        systemd-analyze verify "$unit@n-1.service" 2>warnings
        expect_equal "$(grep -F vow warnings)" ''
        systemd-analyze security --offline=true --threshold=20 "$PLACE/lib/systemd/system/$unit@.service"
    done
}

destdir_stages_the_same_files_and_uninstall_removes_only_those() {
    local make=(make -C "$CLONE.away" PREFIX="$PLACE" LDCONFIG=false DESTDIR="$PWD/stage")
    "${make[@]}" install
    diff -r --no-dereference "$PLACE" "stage$PLACE"
    touch "stage$PLACE/bin/vow-other"
    "${make[@]}" uninstall
    expect_equal "$(find stage ! -type d)" "stage$PLACE/bin/vow-other"
    [[ -x $PLACE/bin/vow && ! -e stage$PLACE/share/doc/vow ]]
}

a_prefix_that_cannot_work_is_refused() {
    local make=(make -C "$CLONE.away" install DESTDIR="$PWD/stage/")
    expect_exit 2 'give an absolute path' "${make[@]}" PREFIX=local
    expect_exit 2 'choose another path' "${make[@]}" PREFIX=/opt/100%
    [[ ! -e stage ]]
}

run_all() {
    ROOT=$WORK/root CLONE=$WORK/clone PLACE="$WORK/a place"
    MULTIARCH=$(dpkg-architecture -qDEB_HOST_MULTIARCH)
    LIB=$ROOT/usr/lib/$MULTIARCH
    run_test the_package_installs_makes_its_user_and_enables_nothing
    run_test the_package_depends_on_every_library_that_it_loads
    run_test the_package_runs_a_transfer_and_builds_the_example
    run_test the_library_exports_only_its_own_names_and_links_from_cxx_and_statically
    run_test the_python_example_commits_once_and_reports_every_other_end
    run_test the_manual_pages_are_sound_and_have_every_option
    run_test completion_offers_subcommands_options_and_values
    run_test a_participant_joins_hosts_with_keys_and_a_backup_restores_them
    run_test the_python_example_needs_a_listed_key_where_there_are_keys
    run_test a_refused_node_says_what_the_page_says_and_starts_once_mended
    run_test every_refusal_that_the_page_quotes_is_in_the_programs
    run_test a_purge_removes_the_programs_and_keeps_the_data
    run_test a_clone_builds_and_installs
    run_test what_it_installed_runs_a_transfer_and_builds_the_example_without_the_clone
    run_test systemd_accepts_the_units_and_rates_them_as_confined
    run_test destdir_stages_the_same_files_and_uninstall_removes_only_those
    run_test a_prefix_that_cannot_work_is_refused
}
