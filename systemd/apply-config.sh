#!/usr/bin/env bash
# Installed as bmsd-apply-config. Fits the CAN link and the service's devices to the config, and restarts the service.
set -euo pipefail
umask 022

prefix=/opt/bmsd
config=/etc/bmsd.yaml
units=/usr/local/lib/systemd/system
trial=/run/bmsd-trial # as in bmsd-trial.service

refuse() {
    echo "bmsd: $*" >&2
    exit 2
}

[ $# = 0 ] || refuse "usage: sudo bmsd-apply-config. It takes its settings from $config."
[ "$(id -u)" = 0 ] || refuse "applying the config needs root. Run it with sudo."

booted() { [ -d /run/systemd/system ]; }

# A model may come from anywhere, so root never opens it. The outcome goes to $trial.out and $trial.err.
try_config() {
    if booted; then
        systemctl --quiet start bmsd-trial.service 2>/dev/null && return
        systemctl --quiet reset-failed bmsd-trial.service 2>/dev/null
        return 1
    fi
    # As when an image is built. Without systemd there is neither the service's user nor its sandbox.
    (cd / && setpriv --reuid nobody --regid nogroup --clear-groups --no-new-privs --reset-env \
        "$prefix/bin/python" -I -m bmsd.cli.service_trial "$config") </dev/null >"$trial.out" 2>"$trial.err"
}

trap 'rm -f "$trial.out" "$trial.err"' EXIT
: >"$trial.out"
: >"$trial.err"
passed=true
try_config || passed=false
# What has run the model is not trusted, either with the terminal or with the names below.
said=$(tail -c 4096 "$trial.err" | tr -d '\000-\011\013-\037\177')
if ! $passed && [[ ${said##*$'\n'} = "bmsd: "* ]]; then
    echo "${said##*$'\n'} Then run: sudo bmsd-apply-config" >&2
    exit 2
fi
[ -z "$said" ] || echo "$said" >&2
name='([A-Za-z0-9_][A-Za-z0-9_.-]{0,14})'
if ! $passed || ! [[ $(head -c 100 "$trial.out") =~ ^$name\ $name\ ([1-9][0-9]{0,17})$ ]]; then
    refuse "the trial of the model in $config crashed, or ran out of memory or time (see: journalctl -u bmsd-trial)." \
        "Copy the model again, or train it again. Then run: sudo bmsd-apply-config"
fi
interface=${BASH_REMATCH[1]} link=${BASH_REMATCH[2]} bitrate=${BASH_REMATCH[3]}

if [ "$interface" = mcp2515 ] && ! "$prefix/bin/python" -I -c 'import spidev' 2>/dev/null; then
    refuse "the mcp2515 interface needs packages that are not installed. Run systemd/install.sh again."
fi

# A virtual link has no bit rate, and a masked unit says that the user sets the link up.
link_unit=$(systemd-escape --template bmsd-can@.service "$link")
if [[ $interface != socketcan || $link = vcan* || $(readlink "/etc/systemd/system/$link_unit") = /dev/null ]]; then
    link_unit=
elif booted && ! systemctl --quiet is-enabled "$link_unit"; then
    present=$(ip -details link show dev "$link" up 2>/dev/null | grep -oP '\bbitrate \K\d+' || true)
    if [ "$present" = 0 ]; then # slcand gives the rate to the adapter, and the kernel never learns it
        echo "$link does not tell its bit rate, as when slcand has set it, so it is left as it is." \
            "Check that it runs at $bitrate bit/s, with txqueuelen 32."
        link_unit=
    elif [ "${present:-$bitrate}" != "$bitrate" ]; then
        refuse "$link is up at $present bit/s, but $config means $bitrate. Set bus.bitrate there, or take the link" \
            "down. Then run: sudo bmsd-apply-config"
    fi
fi

rm -f "$units/bmsd.service.d/10-adapter.conf" /etc/systemd/system/*.device.wants/bmsd-can@*.service
if [ -f "$prefix/share/drop-ins/$interface.conf" ]; then
    install -D -m 644 "$prefix/share/drop-ins/$interface.conf" "$units/bmsd.service.d/10-adapter.conf"
fi
if [ -n "$link_unit" ]; then
    mkdir -p "$units/bmsd-can@.service.d"
    printf '[Service]\nEnvironment=BITRATE=%d\n' "$bitrate" >"$units/bmsd-can@.service.d/10-bitrate.conf"
    systemctl --quiet enable "$link_unit"
fi
systemctl --quiet enable bmsd.service
sync # the power may go at any moment

if [ -f /etc/systemd/system/bmsd.service ]; then
    echo "/etc/systemd/system/bmsd.service hides the shipped unit. Delete it, unless you mean it to."
fi
if ! booted; then
    echo "bmsd starts at the next boot."
    exit
fi

if [ -n "$link_unit" ]; then
    if [ -e "/sys/class/net/$link" ]; then
        systemctl --quiet restart "$link_unit" ||
            refuse "$link cannot be set to $bitrate bit/s. See: journalctl -u '$link_unit'"
    else
        echo "$link is not there yet. It is set to $bitrate bit/s when it appears."
    fi
fi
grep -qsw memory /sys/fs/cgroup/cgroup.controllers ||
    echo "The memory limit is not enforced. Add cgroup_enable=memory to /boot/firmware/cmdline.txt, and reboot."

[ ! -e /var/lib/bmsd/kept-model.json ] ||
    echo "bmsd reload has refused a model, so the one before stays until the config's passes. bmsd status will tell."

# The daemon is ready only once the driver has taken the bus settings.
if ! systemctl --quiet restart bmsd.service 2>/dev/null; then
    journalctl --unit bmsd.service --lines 8 --output cat --no-pager >&2
    refuse "the service did not start. Mend what its log above names. Then run: sudo bmsd-apply-config"
fi
systemctl try-restart bmsd-record.service
if systemctl --quiet is-enabled bmsd-serve.service 2>/dev/null; then
    [ -d /etc/bmsd/passwords ] || install -d -m 700 /etc/bmsd/passwords # the unit cannot start without it
    # A slip in its settings is no reason to fail here: the gauge runs.
    systemctl restart bmsd-serve.service || true
    echo "bmsd-serve is restarted. If the page does not open, see: journalctl -u bmsd-serve"
fi
echo "bmsd is running. See: bmsd status"
