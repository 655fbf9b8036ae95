FROM python:3.12-slim
RUN if ! command -v git >/dev/null || ! command -v curl >/dev/null; then \
        apt-get update \
        && apt-get install -y --no-install-recommends ca-certificates curl git \
        && rm -rf /var/lib/apt/lists/*; \
    fi

# The agent runs as uid 1000, whatever user the image names.
USER root
WORKDIR /workspace
RUN mkdir -p /home/agent \
    && chown -R 1000:1000 /home/agent . \
    && if ! grep -q '^[^:]*:[^:]*:1000:' /etc/passwd; then \
        echo "agent:x:1000:1000::/home/agent:$(command -v bash || echo /bin/sh)" >> /etc/passwd; \
    fi
USER 1000:1000

# Everything below differs between cases and arms.
COPY --chown=1000:1000 skills/ /skills/
