#!/bin/bash
# The tests' own cluster of containers, and what they do to it. $WORK is a scratch directory.

find_compose() {
    if docker compose version >/dev/null 2>&1; then
        COMPOSE=(docker compose)
    else
        command -v docker-compose >/dev/null || deploy/setup docker-compose
        COMPOSE=(docker-compose)
    fi
}

compose() {
    "${COMPOSE[@]}" --file docker-compose.yml --project-name "$PROJECT" "$@"
}

# Five ports in a row, below those that the kernel hands out.
first_of_free_ports() {
    local first
    for _ in {1..100}; do
        first=$((10000 + RANDOM % 10000))
        if [[ -z $(ss -Htan "sport >= :$first and sport <= :$((first + 4))") ]]; then
            echo "$first"
            return
        fi
    done
    echo "found no free ports" >&2
    return 1
}

isolate_project() {
    local first suffix=${WORK##*-}
    first=$(first_of_free_ports)
    PROJECT=vow-test-${suffix,,}
    NETWORK=${PROJECT}_default
    unset COMPOSE_PROFILES
    export VOW_IMAGE=$PROJECT VOW_CONFIG=$WORK/host.ini
    export VOW_C1_PORT=$first VOW_P1_PORT=$((first + 1)) VOW_P2_PORT=$((first + 2))
    export VOW_P3_PORT=$((first + 3)) VOW_KEYED_PORT=$((first + 4))
    sed "s/:7400$/:$VOW_C1_PORT/; s/:7401$/:$VOW_P1_PORT/; s/:7402$/:$VOW_P2_PORT/
         s/:7403$/:$VOW_P3_PORT/" deploy/host.ini >"$VOW_CONFIG"
    if grep -q ':740[0-9]' "$VOW_CONFIG"; then
        echo "deploy/host.ini has a port that the tests do not replace" >&2
        return 1
    fi
}

start_cluster() {
    compose up -d
    wait_until_serving
    open_accounts
}

# `down` leaves out one-off containers, and cannot stop a paused one in every version.
remove_containers_of() {
    docker ps -aq --filter "label=com.docker.compose.project=$1" |
        xargs -r docker rm --force >/dev/null || true
}

remove_cluster() {
    remove_containers_of "$PROJECT"
    compose down --volumes >"$WORK/down" 2>&1 || cat "$WORK/down" >&2
}

# usage: remove_example NAME IMAGE, where NAME is also the function that runs its compose file
remove_example() {
    remove_containers_of "$PROJECT-$1"
    "$1" down --volumes >/dev/null 2>&1 || true
    docker image rm "$PROJECT-$2" >/dev/null 2>&1 || true
}

wait_until_serving() {
    vow status --wait --timeout 60000
}

# `vow`, in a container.
client() {
    compose run --rm client "$@"
}

container_of() {
    docker ps -aq --filter "label=com.docker.compose.project=$PROJECT" \
        --filter "label=com.docker.compose.service=$1"
}

# usage: inspect NODE TEMPLATE
inspect() {
    docker inspect --format "$2" "$(container_of "$1")"
}

state_of() {
    inspect "$1" '{{.State.Status}}'
}

health_of() {
    inspect "$1" '{{.State.Health.Status}}'
}

address_of() {
    inspect "$1" '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}'
}

# Starts an idle container, which gets the lowest free address. Prints its id.
take_an_address() {
    docker run --detach --interactive --network "$NETWORK" \
        --label "com.docker.compose.project=$PROJECT" "$VOW_IMAGE" cat
}
