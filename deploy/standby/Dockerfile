# Debian's etcd. Any etcd of version 3.4 or later will do in its place.
ARG VOW_BASE=debian:bookworm-slim
FROM ${VOW_BASE}
# Unpacked and not installed, which would make a service of it.
RUN apt-get update -qq \
    && apt-get download -qq etcd-server \
    && dpkg --extract etcd-server_*.deb /unpacked \
    && cp --recursive /unpacked/usr / \
    && rm -rf /unpacked ./*.deb /var/lib/apt/lists \
    && install -d -m 700 -o 10003 -g 10003 /data
USER 10003:10003
CMD ["etcd"]
