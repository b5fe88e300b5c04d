# Debian's PostgreSQL with the example's database. Any server will do in its place, once its
# max_prepared_transactions is above 0.
ARG VOW_BASE=debian:bookworm-slim
FROM ${VOW_BASE}
COPY start /
# Only the server's own package is unpacked, with the libraries that it loads: installing it would
# bring Perl and LLVM, which are most of its size.
RUN apt-get update -qq \
    && apt-get install -y -qq --no-install-recommends -o DPkg::Options::=--force-unsafe-io \
        libpq5 libicu72 libxml2 libreadline8 tzdata \
    && apt-get download -qq postgresql-15 postgresql-client-15 \
    && for package in *.deb; do dpkg --extract "$package" /; done \
    && rm -rf ./*.deb /var/lib/apt/lists /usr/lib/postgresql/15/lib/bitcode \
    && useradd --uid 10002 --home-dir /var/lib/postgresql --create-home postgres
USER postgres
ENV PATH=/usr/lib/postgresql/15/bin:/usr/bin PGDATA=/var/lib/postgresql/data PGHOST=/tmp PGDATABASE=shop
STOPSIGNAL SIGINT
CMD ["/start"]
