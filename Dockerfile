# BASE is any Debian 12 image.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
# The packages come first, so that a change of source does not install them again.
COPY scripts/lib/setup.sh scripts/lib/packages.txt scripts/lib/
RUN ["bash", "-ec", "source scripts/lib/setup.sh; install_packages programs package"]
COPY . .
RUN scripts/build && cpack --config build/CPackConfig.cmake -B /out

FROM ${BASE}
COPY --from=build /out/*.deb /tmp/
RUN apt-get update \
    && apt-get install -y --no-install-recommends /tmp/perpetua_*.deb \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* /var/cache/apt/* \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin perpetua
USER 10001:10001
EXPOSE 50051 9090
HEALTHCHECK --interval=10s --timeout=6s CMD ["perpetua", "health", "--server", "127.0.0.1:50051"]
# Flags given after the image's name are added to these, and override them.
ENTRYPOINT ["perpetua-server", "--listen=0.0.0.0:50051", "--admin_listen=0.0.0.0:9090"]
