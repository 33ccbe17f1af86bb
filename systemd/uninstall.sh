#!/usr/bin/env bash
# Removes what install.sh installed, except the config, the learned state and any recordings.
set -euo pipefail

if [ $# != 0 ] || [ "$(id -u)" != 0 ]; then
    echo "bmsd: usage: sudo $0" >&2
    exit 2
fi

units=/usr/local/lib/systemd/system
booted() { [ -d /run/systemd/system ]; }

# Patterns, which match nothing without an error on a second run.
if booted; then systemctl stop 'bms[d].service' 'bmsd-*.service'; fi
rm -f /etc/systemd/system/*.wants/bmsd{,-record}.service /etc/systemd/system/*.wants/bmsd-can@*.service
rm -rf /opt/bmsd /usr/local/bin/bmsd /usr/local/sbin/bmsd-apply-config "$units"/bmsd{,-can@,-record,-trial}.service{,.d}
if booted; then systemctl daemon-reload; fi
echo "bmsd is removed. /etc/bmsd.yaml, and the state and any recordings in /var/lib/private, are kept."
