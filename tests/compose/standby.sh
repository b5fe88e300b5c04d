#!/bin/bash
# The example of deploy/standby, as a project of its own on the image that the other tests use.

standby() {
    local project=${PROJECT%-standby}-standby
    VOW_ETCD_IMAGE=$project-etcd "${COMPOSE[@]}" --file deploy/standby/docker-compose.yml \
        --project-name "$project" "$@"
}

remove_standby() {
    remove_example standby standby-etcd
}

# From here on, `vow` and all of checks.sh work on this cluster. It publishes no port, so `vow` runs
# in a container: the load in one of its own, as `docker exec` passes no signal on.
enter_standby() {
    PROJECT=$PROJECT-standby
    WORK=$WORK/standby
    mkdir -p "$WORK"
    cat >"$WORK/vow" <<END
#!/bin/sh
test "\$1" = bench || exec docker exec $(container_of p1) vow "\$@"
exec docker run --rm --init --network ${PROJECT}_default --dns 127.0.0.1 --dns-search . \\
    --dns-opt timeout:1 --label com.docker.compose.project=$PROJECT \\
    --volume '$PWD/deploy/standby/cluster.ini:/etc/vow/cluster.ini:ro' $VOW_IMAGE vow "\$@"
END
    chmod +x "$WORK/vow"
    PATH=$WORK:$PATH
}

# usage: has_probes_beyond COUNT
has_probes_beyond() {
    awk -v count="$1" 'NR > count { print "yes"; exit }' "$WORK/probes"
}

# Runs a command that takes something away, and notes the longest gap between two good probes.
# They run in a container, so Docker's own delays do not count.
# usage: time_recovery WHAT COMMAND...
time_recovery() {
    local place probe stop="/dev/shm/stop $1"
    place=$(container_of p1)
    : >"$WORK/probes"
    docker exec "$place" sh -c "$(cat tests/compose/probe)" probe "$stop" >>"$WORK/probes" &
    probe=$!
    await_output yes has_probes_beyond 0
    "${@:2}"
    # The next two may have committed before the loss.
    await_output yes has_probes_beyond $(($(wc -l <"$WORK/probes") + 2))
    docker exec "$place" sh -c ": >'$stop'"
    wait "$probe"
    awk -v what="$1" 'NR > 1 && $1 - last > gap { gap = $1 - last } { last = $1 }
        END { printf "%s: commits again, with no older doubt, after %.2f s\n", what, gap }' \
        "$WORK/probes" >>"$NOTES"
    pay vow
    await_commits
}

find_leader() {
    LEADER=$(vow status --wait --timeout 60000 --json | jq -r '.nodes[] | select(.leading).name')
    LEADER_CONTAINER=$(container_of "$LEADER")
}

break_the_standby_example() {
    enter_standby
    trap stop_load EXIT
    wait_until_serving
    open_accounts
    start_load

    find_leader
    time_recovery "leader killed" docker kill "$LEADER_CONTAINER"
    docker start "$LEADER_CONTAINER"
    find_leader
    time_recovery "leader paused" docker pause "$LEADER_CONTAINER"
    docker unpause "$LEADER_CONTAINER"
    find_leader
    time_recovery "leader disconnected" \
        docker network disconnect "${PROJECT}_default" "$LEADER_CONTAINER"
    docker network connect --alias "$LEADER" "${PROJECT}_default" "$LEADER_CONTAINER"

    # A coordinator uses the first URL until that fails it.
    find_leader
    time_recovery "etcd1 killed" docker kill "$(container_of etcd1)"
    finish_load
    expect_sound_data
}

a_standby_takes_over_under_load_and_a_lost_etcd_member_loses_nothing() {
    standby up -d
    (break_the_standby_example)
    remove_standby
}
