# A PostgreSQL database and a native participant in one cluster. See docs/postgres.md.
#
#   cd deploy/postgres
#   docker compose up -d
#   docker compose run --rm client exec 'SET stock/widget 10'
#   docker compose run --rm client exec \
#       "SQL orders 'INSERT INTO sale VALUES (\$1, \$2)' 17 250; ADD stock/widget -1 MIN 0"
#
# No port is published. The settings in x-container are explained in ../../docker-compose.yml.

x-container: &container
  image: ${VOW_IMAGE:-vow:local}
  pull_policy: never
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  dns: [127.0.0.1]
  dns_search: [.]
  dns_opt: ["timeout:1"]

services:
  c1:
    <<: *container
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        VOW_BASE: ${VOW_BASE:-debian:bookworm-slim}
    command: vow-coordinator --config /etc/vow/cluster.ini --name c1 --data /data --listen 0.0.0.0:7400
    volumes: ["c1:/data", &config "./cluster.ini:/etc/vow/cluster.ini:ro"]

  stock:
    <<: *container
    command: vow-participant --config /etc/vow/cluster.ini --name stock --data /data --listen 0.0.0.0:7401
    volumes: ["stock:/data", *config]

  # The agent. It alone knows the password.
  orders:
    <<: *container
    command: vow-participant --config /etc/vow/cluster.ini --name orders --data /data --listen 0.0.0.0:7402
    environment:
      PGPASSWORD: ${SHOP_PASSWORD:-example}
    volumes: ["orders:/data", *config]

  database:
    <<: *container
    image: ${VOW_POSTGRES_IMAGE:-vow-postgres:local}
    build:
      context: .
      args:
        VOW_BASE: ${VOW_BASE:-debian:bookworm-slim}
    environment:
      SHOP_PASSWORD: ${SHOP_PASSWORD:-example}
    volumes: ["database:/var/lib/postgresql"]

  client:
    <<: *container
    profiles: [client]
    entrypoint: [vow]
    command: [shell]
    volumes: [*config]

volumes:
  c1:
  stock:
  orders:
  database:
