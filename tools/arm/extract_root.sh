#!/usr/bin/env bash
# extract_root.sh FOLDER: unpacks Debian's arm64 Python into FOLDER/root. No package's scripts run, so this computer
# need not know how to start an ARM program. Nothing outside FOLDER changes.
set -euo pipefail
cd "$1"
suite=bookworm # as Raspberry Pi OS with Python 3.11

# The host's mirror and its way of reaching it. With no mirror, mmdebstrap takes Debian's.
# shellcheck disable=SC2016 # apt expands it
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $suite" | sed -n 1p)
{ apt-config dump | grep -iE '^Acquire::(Check-|https?::Proxy)' || true; echo 'Acquire::Retries "5";'; } >apt.conf

# Every Debian has libstdc++6, since apt needs it, and so the wheels do not bring it.
mmdebstrap --quiet --mode=root --variant=extract --architectures=arm64 --skip=check/qemu --aptopt="$PWD/apt.conf" \
    --include=python3-venv,libstdc++6 "$suite" root ${mirror:+"$mirror"}
