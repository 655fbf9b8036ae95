#!/bin/bash
# Runs a scaffold script beside the files that it reads through its own path, then removes them.
# The script's path and an archive of those files, in base64, are given by the two functions that
# set_up.py puts in front of this text.
set -e
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
archive | base64 -d | tar -xf - -C "$folder"
bash "$folder/$(script_path)"
