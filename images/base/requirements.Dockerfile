USER root
COPY python-requirements/ /tmp/requirements/
RUN cd /tmp/requirements \
    && PIP_BREAK_SYSTEM_PACKAGES=1 python3 -m pip install --no-cache-dir -r requirements.txt \
    && cd / && rm -r /tmp/requirements
