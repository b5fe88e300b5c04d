# Two coordinators that take turns, three members of etcd, and three participants. See
# docs/standby.md.
#
#   cd deploy/standby
#   docker compose up -d
#   docker compose run --rm client status --wait
#   docker compose kill c1
#   docker compose run --rm client exec 'SET p1/alice 1000; SET p2/bob 2000'
#
# No port is published. The settings in x-container are explained in ../../docker-compose.yml.

x-container: &container
  image: ${VOW_IMAGE:-vow:local}
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  dns: [127.0.0.1]
  dns_search: [.]
  dns_opt: ["timeout:1"]
  volumes: [&config "./cluster.ini:/etc/vow/cluster.ini:ro"]

x-member: &member
  <<: *container
  image: ${VOW_ETCD_IMAGE:-vow-etcd:local}
  environment:
    ETCD_DATA_DIR: /data
    ETCD_LISTEN_CLIENT_URLS: http://0.0.0.0:2379
    ETCD_LISTEN_PEER_URLS: http://0.0.0.0:2380
    ETCD_INITIAL_CLUSTER: etcd1=http://etcd1:2380,etcd2=http://etcd2:2380,etcd3=http://etcd3:2380

services:
  # The coordinators keep nothing, so they have no volume.
  c1:
    <<: *container
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        VOW_BASE: ${VOW_BASE:-debian:bookworm-slim}
    command: vow-coordinator --config /etc/vow/cluster.ini --name c1 --data /data --listen 0.0.0.0:7400

  c2:
    <<: *container
    command: vow-coordinator --config /etc/vow/cluster.ini --name c2 --data /data --listen 0.0.0.0:7400

  p1:
    <<: *container
    command: vow-participant --config /etc/vow/cluster.ini --name p1 --data /data --listen 0.0.0.0:7401
    volumes: ["p1:/data", *config]

  p2:
    <<: *container
    command: vow-participant --config /etc/vow/cluster.ini --name p2 --data /data --listen 0.0.0.0:7401
    volumes: ["p2:/data", *config]

  p3:
    <<: *container
    command: vow-participant --config /etc/vow/cluster.ini --name p3 --data /data --listen 0.0.0.0:7401
    volumes: ["p3:/data", *config]

  etcd1:
    <<: *member
    build:
      context: .
      args:
        VOW_BASE: ${VOW_BASE:-debian:bookworm-slim}
    command: etcd --name etcd1 --advertise-client-urls http://etcd1:2379 --initial-advertise-peer-urls http://etcd1:2380
    volumes: ["etcd1:/data"]

  etcd2:
    <<: *member
    command: etcd --name etcd2 --advertise-client-urls http://etcd2:2379 --initial-advertise-peer-urls http://etcd2:2380
    volumes: ["etcd2:/data"]

  etcd3:
    <<: *member
    command: etcd --name etcd3 --advertise-client-urls http://etcd3:2379 --initial-advertise-peer-urls http://etcd3:2380
    volumes: ["etcd3:/data"]

  client:
    <<: *container
    profiles: [client]
    entrypoint: [vow]
    command: [shell]

volumes:
  p1:
  p2:
  p3:
  etcd1:
  etcd2:
  etcd3:
