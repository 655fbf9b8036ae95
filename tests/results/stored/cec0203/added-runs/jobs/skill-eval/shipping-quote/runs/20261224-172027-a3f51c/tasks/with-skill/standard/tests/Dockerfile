FROM python:3.12-slim
# The verifier and the relay need Python and nothing else.
RUN python3 -c "import sys; sys.exit(sys.version_info < (3, 9))"
COPY . /tests/
WORKDIR /workspace
