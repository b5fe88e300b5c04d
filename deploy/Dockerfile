# vow's three programs in one image. Build it from the root of the repository:
#
#   docker build -f deploy/Dockerfile -t vow:local .
#
# The base, a Debian, compiles the programs and supplies their libraries. Nothing else of it stays.
ARG VOW_BASE=debian:bookworm-slim

# Gathered apart, as on some storage drivers each step reads every file of its stage.
FROM scratch AS source
COPY Makefile deploy/image-root /
COPY common /common
COPY wal /wal
COPY storage /storage
COPY participant /participant
COPY coordinator /coordinator
COPY client /client

FROM ${VOW_BASE} AS build
COPY deploy/setup /
# msgpack-c's package drags in Boost, whose unused headers would be most of this stage's files.
RUN printf '%s\n' force-unsafe-io 'path-exclude /usr/include/boost/*' >/etc/dpkg/dpkg.cfg.d/vow \
    && /setup build
COPY --from=source / /src
RUN cd /src \
    && make -s -j"$(nproc)" CFLAGS=-O2 LDFLAGS=-s \
        build/bin/vow build/bin/vow-coordinator build/bin/vow-participant \
    && ./image-root /image build/bin/* \
    && mkdir -p /owned/data /owned/home/vow /owned/keys \
    && cd /owned/keys && mkdir public c1 p1 p2 p3 app admin

FROM scratch
COPY --from=build /image /
# A new volume takes the owner of the directory that it covers.
COPY --from=build --chown=10001:10001 /owned /
COPY --chown=10001:10001 deploy/compose.ini /etc/vow/cluster.ini
USER 10001:10001
ENV PATH=/usr/bin VOW_CONFIG=/etc/vow/cluster.ini
WORKDIR /home/vow
CMD ["vow", "--help"]
