FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /installed

FROM debian:bookworm-slim
# Nextflow measures its tasks with ps.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends procps \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /installed/bin/kgraph /usr/local/bin/kgraph
WORKDIR /data
# No entry point, since workflow managers start a shell in the container.
CMD ["kgraph", "--help"]
