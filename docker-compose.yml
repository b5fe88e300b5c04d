# A coordinator and three participants, each in its own container. See docs/compose.md.
#
#   docker compose up -d
#   docker compose run --rm client exec 'SET p1/alice 1000; SET p2/bob 2000'
#
# No service restarts by itself or depends on another, so a node that you kill stays dead until you
# start it. This file is also valid for docker-compose 1.29.

x-container: &container
  image: ${VOW_IMAGE:-vow:local}
  pull_policy: never
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Docker knows the names of running nodes, and passes any other to this server. As there is none,
  # the name of a dead node is never looked for outside. Such a look-up may get no answer at all.
  dns: [127.0.0.1]
  dns_search: [.]
  dns_opt: ["timeout:1"]

x-node: &node
  <<: *container
  read_only: true
  stop_grace_period: 30s
  healthcheck:
    test: vow status --node $$HOSTNAME
    interval: 5s
    timeout: 5s
    retries: 2
    start_period: 60s

services:
  c1:
    <<: *node
    # The others use this image too. If each built it, Compose 2 would race to tag it.
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        VOW_BASE: ${VOW_BASE:-debian:bookworm-slim}
    hostname: c1
    command: vow-coordinator --config /etc/vow/cluster.ini --name c1 --data /data --listen 0.0.0.0:7400
    ports: ["127.0.0.1:${VOW_C1_PORT:-7400}:7400"]
    volumes: ["c1:/data"]

  p1:
    <<: *node
    hostname: p1
    command: vow-participant --config /etc/vow/cluster.ini --name p1 --data /data --listen 0.0.0.0:7401
    ports: ["127.0.0.1:${VOW_P1_PORT:-7401}:7401"]
    volumes: ["p1:/data"]

  p2:
    <<: *node
    hostname: p2
    command: vow-participant --config /etc/vow/cluster.ini --name p2 --data /data --listen 0.0.0.0:7402
    ports: ["127.0.0.1:${VOW_P2_PORT:-7402}:7402"]
    volumes: ["p2:/data"]

  p3:
    <<: *node
    hostname: p3
    command: vow-participant --config /etc/vow/cluster.ini --name p3 --data /data --listen 0.0.0.0:7403
    ports: ["127.0.0.1:${VOW_P3_PORT:-7403}:7403"]
    volumes: ["p3:/data"]

  # The `vow` command. The profile keeps it out of `up`; `run` needs no flag for it.
  client:
    <<: *container
    profiles: [client]
    entrypoint: [vow]
    command: [shell]

volumes:
  c1:
  p1:
  p2:
  p3:
