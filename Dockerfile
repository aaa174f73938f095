FROM python:3.11-slim-bookworm AS base
# Numba compiles for the building machine's processor unless it is told to be portable.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/bellflow \
    PATH=/opt/bellflow/bin:$PATH

FROM base AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY client client
COPY server server
RUN python3 -m venv /opt/bellflow \
    && pip install --no-cache-dir . \
    && bellflow compile

FROM base
COPY --from=build /opt/bellflow /opt/bellflow
# Numba reads only a cache that it could also write.
COPY --from=build --chown=10001:10001 /var/cache/bellflow /var/cache/bellflow
USER 10001:10001
# Beyond loopback, the server starts only with TLS and authentication, or with --insecure.
ENV BELLFLOW_LISTEN=0.0.0.0:50051 \
    BELLFLOW_HEALTH_LISTEN=127.0.0.1:50052
EXPOSE 50051
# Docker knows only the exit statuses 0 and 1.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["sh", "-c", "bellflow health --server 127.0.0.1:50052 || exit 1"]
ENTRYPOINT ["bellflow"]
CMD ["serve"]
