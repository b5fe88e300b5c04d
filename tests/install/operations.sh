#!/bin/bash
# The procedures and refusals of docs/operations.md, with the packaged programs. A host is a
# directory with its own cluster file and key, and a node runs as its unit would run it.

declare -A PIDS

role_of() {
    [[ $1 == c* ]] && echo coordinator || echo participant
}

# The command of the installed unit, with this host's directories in place of the system's.
node_command() {
    sed -n "s,^ExecStart=,,; T; s,/usr/bin,$ROOT&,; s,/etc/vow,$1,; s,%S/vow/%i,$1/data,; s,%i,$1,
        s,\$VOW_OPTIONS,,; s,\",,g; p" "$ROOT/usr/lib/systemd/system/vow-$(role_of "$1")@.service"
}

start() {
    local name command
    for name; do
        read -ra command < <(node_command "$name")
        "${command[@]}" 2>>"$name/log" &
        PIDS[$name]=$!
    done
}

stop() {
    local name
    for name; do
        kill "${PIDS[$name]}"
        wait "${PIDS[$name]}"
        unset "PIDS[$name]"
    done
}

# usage: expect_refusal NODE STATUS WORDS [FLAG...]
expect_refusal() {
    local command
    read -ra command < <(node_command "$1")
    grep -qF "\`$3\`" "$CHECKOUT/docs/operations.md" || fail "the page does not explain: $3"
    expect_exit "$2" "$3" timeout 30 "${command[@]}" "${@:4}"
}

add_host() {
    local port
    port=$(/usr/bin/python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    mkdir "$1"
    vow keygen "$(role_of "$1")" "$1" --dir "$1" >>cluster.ini
    echo "address = 127.0.0.$2:$port" >>cluster.ini
}

hand_out() {
    local host
    for host in [cp][0-9]; do
        cp cluster.ini "$host"
    done
}

start_hosts() {
    trap 'kill "${PIDS[@]}"; wait' EXIT
    PATH=$ROOT/usr/bin:$PATH
    export VOW_CONFIG=cluster.ini VOW_KEY=alice.key
    printf '[cluster]\nname = shop\ncheckpoint_interval_ms = 50\n' >cluster.ini
    vow keygen operator alice >>cluster.ini
    add_host c1 2
    add_host p1 3
    add_host p2 4
    hand_out
    start p2 c1 p1
    vow status --wait
    vow exec "SET p1/alice 1000; SET p2/bob 2000; $(printf 'SET orders/%d 1;' {1..50})"
}

a_participant_joins_hosts_with_keys_and_a_backup_restores_them() {
    local name
    start_hosts
    add_host p3 5
    hand_out
    start p3
    stop c1
    expect_refusal c1 1 'the cluster file would move stored keys'
    printf '[table *]\non = p1 p2\n[table invoices]\non = p3\n' >>cluster.ini
    hand_out
    start c1
    vow status --wait
    expect_exit 0 '[50,7,950]' vow exec --json 'SUM orders; ADD invoices/a 7; ADD p1/alice -50'

    vow backup monday
    vow verify monday
    vow exec 'ADD p1/alice -1'
    vow restore monday --into restored
    stop c1 p1 p2 p3
    for name in c1 p1 p2 p3; do
        mv $name/data $name/before
        cp -r restored/$name $name/data
    done
    start c1 p1 p2 p3
    vow status --wait
    expect_balances 950 2000
    expect_exit 0 '[50,7]' vow exec --json 'SUM orders; SUM invoices'
}

the_python_example_needs_a_listed_key_where_there_are_keys() {
    local transfer
    start_hosts
    transfer=(/usr/bin/python3 "$ROOT/usr/share/vow/examples/transfer.py"
        "$(awk '$1 == "address" {print $3; exit}' cluster.ini)" p1/alice p2/bob 50
        --server-key "$(awk '$2 == "public_key" {print $4}' c1/c1.key)")
    vow keygen client stranger
    expect_exit 4 'check the address and the keys' "${transfer[@]}" --key stranger.key --timeout-ms 300
    expect_exit 2 'is not a file that' "${transfer[@]}" --key cluster.ini
    expect_exit 0 'committed 950 2050' "${transfer[@]}" --key alice.key
}

# Until its first checkpoint, a store says nothing of the log that belongs to it.
await_checkpoint() {
    local deadline=$((SECONDS + 60))
    until [[ $(vow status --node "$1" --json) == *'"buffer_bytes":0'* ]]; do
        ((SECONDS < deadline))
        sleep 0.05
    done
}

# Runs p1 on what the command $2 makes of a copy of its directory.
expect_refusal_after() {
    mv p1/data p1/sound
    cp -a p1/sound p1/data
    (cd p1/data && eval "$2")
    expect_refusal p1 1 "$1"
    rm -r p1/data
    mv p1/sound p1/data
}

a_refused_node_says_what_the_page_says_and_starts_once_mended() {
    start_hosts
    stop p1
    cp -a p1/data older
    start p1
    vow status --wait
    vow exec 'ADD p1/alice -50; ADD p2/bob 50'
    await_checkpoint p1
    await_checkpoint p2
    stop p1

    chmod 644 p1/p1.key
    expect_refusal p1 2 'is open to other users'
    chmod 600 p1/p1.key
    expect_refusal p1 2 'is not the key that' --key p2/p2.key
    expect_refusal p2 1 'is in use by another process' --listen "$(awk '$1 == "address" {print $3}' cluster.ini | sed -n 2p)"
    expect_refusal_after 'no log in' 'rm -r wal'
    expect_refusal_after 'is cut short' 'truncate -s 8192 data.mdb'
    expect_refusal_after 'one of the two is wiped or from another cluster' 'rm -r ./*'
    expect_refusal_after 'is an older copy' 'rm -r ./* && cp -a ../../older/. .'
    stop c1 p2
    expect_refusal_after 'come from different data directories' 'cp ../../p2/data/data.mdb .'
    expect_refusal_after 'this is the data directory of' 'rm -r ./* && cp -a ../../p2/data/. .'

    start c1 p1 p2
    vow status --wait
    expect_balances 950 2050
}

every_refusal_that_the_page_quotes_is_in_the_programs() {
    local words
    sed -n '/^## When a node refuses/,$p' "$CHECKOUT/docs/operations.md" | cut -s -d'|' -f2 |
        grep -o "\`[^\`]*\`" | tr -d '`' >quoted
    grep -x 'is an older copy' quoted
    while read -r words; do
        grep -qF -e "$words" "$ROOT"/usr/bin/vow-* || fail "no node says: $words"
    done <quoted
}
