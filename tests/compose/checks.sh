#!/bin/bash
# Assertions, and the two sets of data that they hold the cluster to: three accounts, whose exact
# balances follow from the payments noted in $WORK/payments, and those of `vow bench`.

PAYMENT='ADD p1/alice -2; ADD p2/bob 1; ADD p3/carol 1'
PATIENCE_S=60

fail() {
    echo "$*" >&2
    return 1
}

# usage: expect_output EXPECTED COMMAND...
expect_output() {
    local got
    got=$("${@:2}") || fail "${*:2}: exited with $?"
    [[ $got == "$1" ]] || fail "${*:2}: printed \"$got\", not \"$1\""
}

# usage: expect_exit STATUS COMMAND...
expect_exit() {
    local got=0
    "${@:2}" || got=$?
    ((got == $1)) || fail "${*:2}: exited with $got, not $1"
}

# usage: await_output EXPECTED COMMAND...
await_output() {
    local got deadline=$((SECONDS + PATIENCE_S))
    until got=$("${@:2}") && [[ $got == "$1" ]]; do
        ((SECONDS < deadline)) || fail "${*:2}: still prints \"$got\", not \"$1\""
        sleep 0.1
    done
}

# usage: json FILTER COMMAND...
json() {
    "${@:2}" --json | jq -c "$1"
}

open_accounts() {
    : >"$WORK/payments"
    vow exec --retries 5 'SET p1/alice 1000; SET p2/bob 0; SET p3/carol 0'
}

note_payment() {
    echo paid >>"$WORK/payments"
}

# usage: pay vow|client
pay() {
    "$1" exec --retries 5 "$PAYMENT"
    note_payment
}

# usage: expect_no_payment_without NODE
expect_no_payment_without() {
    if [[ $1 == c1 ]]; then
        expect_exit 4 vow exec --timeout 1000 "$PAYMENT"
    else
        expect_exit 1 vow exec "$PAYMENT"
    fi
}

# Every test ends with this.
expect_sound_data() {
    local count
    wait_until_serving
    await_output '[]' vow indoubt --json
    pay vow
    count=$(wc -l <"$WORK/payments")
    expect_output "[\"$((1000 - 2 * count))\",\"$count\",\"$count\"]" \
        json .results vow exec --retries 5 'GET p1/alice; GET p2/bob; GET p3/carol'
}

# Its seconds are only a bound: finish_load ends it.
start_load() {
    : >"$WORK/progress"
    vow bench transfer --accounts 1000 --clients 32 --rate 1000 --seconds 300 --progress --json \
        >"$WORK/verdict" 2>>"$WORK/progress" &
    LOAD=$!
    await_commits
}

has_commits_after_line() {
    awk -v line="$1" 'NR > line && $4 == "committed" && $3 > 0 { print "yes"; exit }' \
        "$WORK/progress"
}

await_commits() {
    await_output yes has_commits_after_line "$(wc -l <"$WORK/progress")"
}

# The load must go on by itself, and then find each account as the outcomes that it was told allow.
finish_load() {
    local load=$LOAD
    wait_until_serving
    await_commits
    kill -INT "$load"
    LOAD=
    wait "$load" || fail "the load failed: $(cat "$WORK/progress" "$WORK/verdict")"
    expect_output true jq .total_ok "$WORK/verdict"
}

stop_load() {
    if [[ -n ${LOAD:-} ]]; then
        kill "$LOAD" 2>/dev/null || true
        cat "$WORK/progress"
    fi
}
