#!/bin/sh
# Installs the packages that the current folder lists.
set -e
HOME=$(mktemp -d)
export HOME
trap 'rm -rf "$HOME"' EXIT
if [ -f apt-packages.txt ]; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive xargs apt-get install -y -qq --no-install-recommends <apt-packages.txt
    rm -rf /var/lib/apt/lists/*
elif [ -f package.json ]; then
    npm install --no-audit --no-fund --no-update-notifier --install-links
    # Node looks there last, from any folder.
    if [ -w / ]; then ln -sfn "$PWD/node_modules" /node_modules; fi
else
    pip="python3 -m pip"
    $pip --version >/dev/null 2>&1 || pip=pip
    PIP_BREAK_SYSTEM_PACKAGES=1 $pip install --no-cache-dir --disable-pip-version-check -r requirements.txt
fi
chmod -R a+rX .
