# The agent runs as uid 1000, whatever user the image names.
USER root
WORKDIR @WORKDIR@
RUN mkdir -p /home/agent \
    && chown -R 1000:1000 /home/agent . \
    && if ! grep -q '^[^:]*:[^:]*:1000:' /etc/passwd; then \
        echo "agent:x:1000:1000::/home/agent:$(command -v bash || echo /bin/sh)" >> /etc/passwd; \
    fi
USER 1000:1000
