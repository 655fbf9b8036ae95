FROM python:3.12-slim
RUN if ! command -v git >/dev/null || ! command -v curl >/dev/null; then \
        apt-get update \
        && apt-get install -y --no-install-recommends ca-certificates curl git \
        && rm -rf /var/lib/apt/lists/*; \
    fi
