USER root
COPY dependencies/ /opt/packages/
RUN for step in /opt/packages/*/; do \
        cd "$step" && sh ../install.sh || case $step in *-suite/) exit 1 ;; esac; \
    done
USER 1000:1000
