#!/bin/bash
# The cluster of deploy/keyed.yml. It runs beside the demo one, from the same image.

keyed() {
    "${COMPOSE[@]}" --file deploy/keyed.yml --project-name "$PROJECT-keyed" "$@"
}

keyed_container_of() {
    PROJECT=$PROJECT-keyed container_of "$1"
}

remove_keyed_cluster() {
    docker ps -aq --filter "label=com.docker.compose.project=$PROJECT-keyed" |
        xargs -r docker rm --force >/dev/null || true
    keyed down --volumes >"$WORK/down" 2>&1 || cat "$WORK/down" >&2
}

# `vow` on the host, at the published port. Its first argument is the subcommand.
from_host() {
    local server_key
    server_key=$(sed -n '/^.coordinator/{n;s/.* //p}' "$WORK/keyed.ini")
    vow "$@" --connect "127.0.0.1:$VOW_KEYED_PORT" --server-key "$server_key"
}

a_cluster_with_keys_admits_each_to_its_role_and_nobody_else() {
    local c1
    keyed up -d
    c1=$(keyed_container_of c1)
    keyed run --rm operator status --wait --timeout 60000
    keyed run --rm client exec 'SET p1/alice 1000; SET p2/bob 0'
    docker exec "$c1" sh -c "$(docker inspect --format '{{index .Config.Healthcheck.Test 1}}' "$c1")"
    expect_output /keys/c1/c1.key docker exec "$c1" sh -c 'ls /keys/*/*.key'

    docker exec "$c1" cat /keys/public/cluster.ini >"$WORK/keyed.ini"
    (umask 077 && keyed run --rm -T --entrypoint cat client /keys/app/app.key >"$WORK/app.key")
    vow keygen client stranger --dir "$WORK"
    expect_exit 4 vow exec --connect "127.0.0.1:$VOW_KEYED_PORT" 'SET p1/alice 0'
    expect_exit 4 from_host exec --key "$WORK/stranger.key" 'SET p1/alice 0'
    expect_exit 4 from_host fault --key "$WORK/app.key" c1 crash

    # The keys outlast another run of keygen, and a node's death.
    docker start --attach "$(keyed_container_of keygen)"
    docker restart --time 0 "$(keyed_container_of p2)"
    expect_output '[999,1]' json .results \
        from_host exec --key "$WORK/app.key" --retries 10 'ADD p1/alice -1; ADD p2/bob 1'
}
