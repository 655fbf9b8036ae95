USER root
RUN command -v npm || { apt-get update && apt-get install -y --no-install-recommends npm; } || true
USER 1000:1000
