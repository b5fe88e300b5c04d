# The cluster of docker-compose.yml with keys on every link, and without faults. See docs/access.md.
#
#   docker compose -f deploy/keyed.yml -p vow-keyed up -d
#   docker compose -f deploy/keyed.yml -p vow-keyed run --rm client exec 'SET p1/alice 1000'
#   docker compose -f deploy/keyed.yml -p vow-keyed run --rm operator locks
#
# `keygen` runs first. Each secret key has a volume of its own, which only its holder mounts.
# This file is also valid for docker-compose 1.29.

x-container: &container
  image: ${VOW_IMAGE:-vow:local}
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # As in docker-compose.yml: the name of a dead node is never looked for outside.
  dns: [127.0.0.1]
  dns_search: [.]
  dns_opt: ["timeout:1"]
  environment:
    VOW_CONFIG: /keys/public/cluster.ini

x-node: &node
  <<: *container
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    keygen: {condition: service_completed_successfully}
  healthcheck:
    test: vow status --node $$HOSTNAME --key /keys/$$HOSTNAME/$$HOSTNAME.key
    interval: 5s
    timeout: 5s
    retries: 2
    start_period: 60s

x-command: &command
  <<: *container
  profiles: [client]
  entrypoint: [vow]
  command: [shell]
  tmpfs: [/tmp]

services:
  # Makes the keys that are missing, and writes the cluster file.
  keygen:
    <<: *container
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      args:
        VOW_BASE: ${VOW_BASE:-debian:bookworm-slim}
    network_mode: none
    command:
      - sh
      - -ec
      - |
        key() { vow keygen "$$1" "$$2" --dir "/keys/$$2" --keep; }
        node() { key "$$1" "$$2"; echo "address = $$2:$$3"; }
        text=$$(
          printf '[cluster]\nname = keyed\n'
          node coordinator c1 7400
          node participant p1 7401
          node participant p2 7402
          node participant p3 7403
          key client app
          key operator admin
        )
        echo "$$text" >"$$VOW_CONFIG"
    volumes:
      - public:/keys/public
      - c1-key:/keys/c1
      - p1-key:/keys/p1
      - p2-key:/keys/p2
      - p3-key:/keys/p3
      - app-key:/keys/app
      - admin-key:/keys/admin

  c1:
    <<: *node
    hostname: c1
    command: >-
      vow-coordinator --config /keys/public/cluster.ini --name c1 --data /data
      --key /keys/c1/c1.key --listen 0.0.0.0:7400
    ports: ["127.0.0.1:${VOW_KEYED_PORT:-7410}:7400"]
    volumes: ["c1:/data", "c1-key:/keys/c1:ro", "public:/keys/public:ro"]

  p1:
    <<: *node
    hostname: p1
    command: >-
      vow-participant --config /keys/public/cluster.ini --name p1 --data /data
      --key /keys/p1/p1.key --listen 0.0.0.0:7401
    volumes: ["p1:/data", "p1-key:/keys/p1:ro", "public:/keys/public:ro"]

  p2:
    <<: *node
    hostname: p2
    command: >-
      vow-participant --config /keys/public/cluster.ini --name p2 --data /data
      --key /keys/p2/p2.key --listen 0.0.0.0:7402
    volumes: ["p2:/data", "p2-key:/keys/p2:ro", "public:/keys/public:ro"]

  p3:
    <<: *node
    hostname: p3
    command: >-
      vow-participant --config /keys/public/cluster.ini --name p3 --data /data
      --key /keys/p3/p3.key --listen 0.0.0.0:7403
    volumes: ["p3:/data", "p3-key:/keys/p3:ro", "public:/keys/public:ro"]

  client:
    <<: *command
    environment:
      VOW_CONFIG: /keys/public/cluster.ini
      VOW_KEY: /keys/app/app.key
    volumes: ["app-key:/keys/app:ro", "public:/keys/public:ro"]

  operator:
    <<: *command
    environment:
      VOW_CONFIG: /keys/public/cluster.ini
      VOW_KEY: /keys/admin/admin.key
    volumes: ["admin-key:/keys/admin:ro", "public:/keys/public:ro"]

volumes:
  c1:
  p1:
  p2:
  p3:
  public:
  c1-key:
  p1-key:
  p2-key:
  p3-key:
  app-key:
  admin-key:
