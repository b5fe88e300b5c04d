#!/bin/bash
# The tests. They share a cluster: each finds it well, and expect_sound_data follows each.

NODES=(c1 p1 p2 p3)

up_starts_four_healthy_nodes_from_one_image() {
    local node image
    image=$(docker image inspect --format '{{.Id}}' "$VOW_IMAGE")
    for node in "${NODES[@]}"; do
        await_output healthy health_of "$node"
        expect_output "$image" inspect "$node" '{{.Image}}'
        expect_output "${PROJECT}_$node" inspect "$node" '{{range .Mounts}}{{.Name}}{{end}}'
    done
    expect_output '' container_of client
}

nothing_runs_as_root() {
    local node
    for node in "${NODES[@]}"; do
        expect_output 10001 docker exec "$(container_of "$node")" id -u
    done
    expect_output 10001 compose run --rm --entrypoint id client -u
}

ports_are_published_on_loopback_only() {
    local i
    for i in "${!NODES[@]}"; do
        expect_output "740$i/tcp -> 127.0.0.1:$((VOW_C1_PORT + i))" \
            docker port "$(container_of "${NODES[i]}")"
    done
}

default_addresses() {
    unset VOW_C1_PORT VOW_P1_PORT VOW_P2_PORT VOW_P3_PORT
    : >"$WORK/no-settings"
    compose --env-file "$WORK/no-settings" config |
        sed -nE 's/.*(published: "?|127\.0\.0\.1:)([0-9]+).*/127.0.0.1:\2/p'
}

# Comments and hosts aside.
settings_of() {
    sed -E '/^#/d; s/^address = .*:/port /' "$1"
}

the_hosts_cluster_file_matches_the_containers() {
    expect_output "$(sed -n 's/^address = //p' deploy/host.ini)" default_addresses
    diff <(settings_of deploy/compose.ini) <(settings_of deploy/host.ini)
}

# usage: ... vow|client
commits_aborts_and_operates_as() {
    pay "$1"
    expect_exit 1 "$1" exec 'ADD p2/bob 5000; ADD p1/alice -5000 MIN 0'
    expect_output '["c1","p1","p2","p3"]' json '[.nodes[].name]' "$1" status --wait
    await_output '[]' "$1" indoubt --json
    "$1" fault p3 vote-no
    expect_exit 1 vow exec "$PAYMENT"
    vow fault p3 clear
}

# usage: ... NODE
a_kill_under_load_loses_nothing_on() {
    start_load
    docker kill "$(container_of "$1")"
    expect_no_payment_without "$1"
    expect_output exited state_of "$1"
    docker start "$(container_of "$1")"
    finish_load
}

# usage: ... NODE
a_pause_under_load_loses_nothing_on() {
    start_load
    compose pause "$1"
    expect_no_payment_without "$1"
    compose unpause "$1"
    finish_load
}

# usage: ... NODE
a_disconnect_under_load_loses_nothing_on() {
    start_load
    docker network disconnect "$NETWORK" "$(container_of "$1")"
    expect_no_payment_without "$1"
    docker network connect "$NETWORK" "$(container_of "$1")"
    finish_load
}

# usage: ... NODE
a_new_address_is_found_for() {
    local old squatter
    old=$(address_of "$1")
    start_load
    docker rm --force "$(container_of "$1")"
    squatter=$(take_an_address)
    compose up -d "$1"
    [[ $(address_of "$1") != "$old" ]] || fail "$1 came back at $old"
    finish_load
    docker rm --force "$squatter"
}

# It also shows that `run` revives nothing, and that doubt can be seen without the coordinator.
a_coordinator_that_crashes_after_its_decision_commits() {
    client fault c1 crash --at coordinator.after-decision
    expect_exit 3 vow exec --id decided --timeout 3000 "$PAYMENT"
    await_output exited state_of c1
    expect_output '["p1","p2","p3"]' json '[.[].participant]' vow indoubt
    expect_output '["p1/alice","p2/bob","p3/carol"]' json '[.[].keys[]]' client indoubt
    expect_output exited state_of c1
    compose start c1
    wait_until_serving
    expect_output '"committed"' json .outcome vow outcome decided
    note_payment
}

a_participant_that_loses_power_before_its_commit_commits() {
    vow fault p2 power-loss --at participant.before-commit
    pay vow
    await_output exited state_of p2
    compose start p2
}

health_is_that_of_the_node_alone() {
    vow fault p3 pause 600000
    await_output unhealthy health_of p3
    docker exec "$(container_of c1)" sh -c "$(inspect c1 '{{index .Config.Healthcheck.Test 1}}')"
    expect_output healthy health_of c1
    docker kill "$(container_of p3)"
    compose start p3
}

every_node_stops_cleanly() {
    local node
    compose stop
    for node in "${NODES[@]}"; do
        expect_output 'exited 0' inspect "$node" '{{.State.Status}} {{.State.ExitCode}}'
    done
    compose start
}

a_kill_of_everything_under_load_loses_nothing() {
    start_load
    compose kill
    compose start
    finish_load
}

down_and_up_keep_the_data() {
    pay vow
    compose down
    expect_output '' container_of p1
    compose up -d
    # As a user would: at once.
    pay client
}

run_all() {
    local node
    run_test commits_aborts_and_operates_as vow
    run_test commits_aborts_and_operates_as client
    run_test up_starts_four_healthy_nodes_from_one_image
    run_test nothing_runs_as_root
    run_test ports_are_published_on_loopback_only
    run_test the_hosts_cluster_file_matches_the_containers
    for node in "${NODES[@]}"; do
        run_test a_kill_under_load_loses_nothing_on "$node"
    done
    for node in c1 p2; do
        run_test a_pause_under_load_loses_nothing_on "$node"
        run_test a_disconnect_under_load_loses_nothing_on "$node"
        run_test a_new_address_is_found_for "$node"
    done
    run_test a_coordinator_that_crashes_after_its_decision_commits
    run_test a_participant_that_loses_power_before_its_commit_commits
    run_test health_is_that_of_the_node_alone
    run_test every_node_stops_cleanly
    run_test a_kill_of_everything_under_load_loses_nothing
    run_test down_and_up_keep_the_data
    run_test a_cluster_with_keys_admits_each_to_its_role_and_nobody_else
    run_test the_postgres_example_runs_and_outlives_a_kill_in_doubt
    run_test a_standby_takes_over_under_load_and_a_lost_etcd_member_loses_nothing
}
