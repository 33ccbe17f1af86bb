#!/usr/bin/env bash
# Removes what install.sh installed, except the config, any passwords, the learned state, history and recordings.
set -euo pipefail

if [ $# != 0 ] || [ "$(id -u)" != 0 ]; then
    echo "bmsd: usage: sudo $0" >&2
    exit 2
fi

units=/usr/local/lib/systemd/system
booted() { [ -d /run/systemd/system ]; }

# Patterns, which match nothing without an error on a second run.
if booted; then systemctl stop 'bms[d].service' 'bmsd-*.service'; fi
rm -f /etc/systemd/system/*.wants/bmsd{,-record,-serve}.service /etc/systemd/system/*.wants/bmsd-can@*.service
rm -rf /opt/bmsd /usr/local/bin/bmsd /usr/local/sbin/bmsd-apply-config
rm -rf "$units"/bmsd{,-can@,-record,-serve,-trial}.service{,.d}
rmdir /etc/bmsd/passwords /etc/bmsd 2>/dev/null || true # only if they are empty
if booted; then systemctl daemon-reload; fi
echo "bmsd is removed. The config in /etc, and the state, history and recordings in /var/lib/private, are kept."
