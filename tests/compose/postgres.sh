#!/bin/bash
# The example of deploy/postgres, as a project of its own on the image that the other tests use.

shop() {
    VOW_POSTGRES_IMAGE=$PROJECT-postgres "${COMPOSE[@]}" --file deploy/postgres/docker-compose.yml \
        --project-name "$PROJECT-shop" "$@"
}

remove_shop() {
    remove_example shop postgres
}

# usage: in_shop SERVICE COMMAND...
in_shop() {
    docker exec "$(PROJECT=$PROJECT-shop container_of "$1")" "${@:2}"
}

sell() {
    in_shop stock vow exec "SQL orders 'INSERT INTO sale VALUES (\$1, \$2)' $1 250; ADD stock/widget -1 MIN 0"
}

the_postgres_example_runs_and_outlives_a_kill_in_doubt() {
    shop up -d
    in_shop stock vow status --wait --timeout 60000
    shop run --rm client exec 'SET stock/widget 2'
    sell 17
    expect_exit 1 sell 17

    in_shop stock vow fault c1 crash --at coordinator.after-decision
    expect_exit 3 sell 18
    expect_output 1 in_shop database psql -Atc 'SELECT count(*) FROM pg_prepared_xacts'
    shop kill database orders
    shop start database orders c1
    in_shop stock vow status --wait --timeout 60000
    expect_exit 1 sell 19
    expect_output '[[["17"],["18"]],"0"]' json .results \
        in_shop stock vow exec "SQL orders 'SELECT id FROM sale ORDER BY id'; GET stock/widget"
    await_output 0 in_shop database psql -Atc 'SELECT count(*) FROM pg_prepared_xacts'
    remove_shop
}
