#!/usr/bin/env bash
# Installs or upgrades bmsd from this checkout, as a service. Keeps the config and the learned state.
set -euo pipefail
umask 022 # the service's user must be able to read all of it

usage="usage: sudo $0 [--vehicle NAME] [--listen-only] [--serve]"
checkout=$(cd "$(dirname "$0")/.." && pwd)
prefix=/opt/bmsd
config=/etc/bmsd.yaml
units=/usr/local/lib/systemd/system

refuse() {
    echo "bmsd: $*" >&2
    exit 2
}

vehicle=
listen_only=false
serve=false
while [ $# -gt 0 ]; do
    case $1 in
    --vehicle)
        [ $# -gt 1 ] || refuse "$usage"
        vehicle=$2
        shift
        ;;
    --listen-only) listen_only=true ;;
    --serve) serve=true ;;
    -h | --help) echo "$usage" && exit ;;
    *) refuse "$usage" ;;
    esac
    shift
done

[ "$(id -u)" = 0 ] || refuse "installing needs root. Run it with sudo."
{ command -v systemctl && command -v apt-get; } >/dev/null ||
    refuse "this system lacks systemd or apt. Use Raspberry Pi OS or Debian."
[ "$(uname -m)" != armv6l ] || refuse "there is no TFLite runtime for a Pi 1 or a first Zero. Use a later Pi."

if [ -e "$config" ] || [ -L "$config" ]; then
    # The config is the user's to edit, but whoever asks only to listen must never get a node that sends.
    if $listen_only && ! grep -qsE '^publish:\s+(false|False|FALSE)(\s|$)' "$config"; then
        refuse "$config is kept as it is, and --listen-only needs the line 'publish: false' in it." \
            "Put that there, and run this again."
    fi
    echo "Keeping $config${vehicle:+, so --vehicle has no effect}."
    vehicle=
elif ! [[ $vehicle =~ ^[a-z0-9_]+$ && -f $checkout/firmware_bridge/vehicles/$vehicle.yaml ]]; then
    shipped=$(basename -s .yaml "$checkout"/firmware_bridge/vehicles/*.yaml | paste -sd ' ')
    refuse "${vehicle:+no vehicle is named $vehicle, and }there is no $config." \
        "Write it first, or give --vehicle with one of: $shipped."
fi

# Installs those that are missing, so that an upgrade leaves the system's packages alone.
need_packages() {
    local package missing=()
    for package; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
}

need_packages python3-venv iproute2 can-utils
if [ "$(dpkg --print-architecture)" = armhf ]; then
    [[ $(/usr/bin/python3 --version) = "Python 3.11."* ]] ||
        refuse "a 32-bit system has a TFLite runtime only for Python 3.11. Use a 64-bit Raspberry Pi OS, or Bookworm."
    need_packages libopenblas0 # the 32-bit wheel of numpy does not bring its own
fi
extras=
if grep -qsE '^[^#]*interface\W+mcp2515' "$config"; then
    need_packages gcc libc6-dev python3-dev # spidev comes as source
    extras=mcp2515
fi
# An upgrade keeps the page, and leaves it on or off as it is.
if $serve || [ -e "$units/bmsd-serve.service" ]; then
    extras+=${extras:+,}serve
fi
/usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    refuse "$(/usr/bin/python3 --version) is too old. Use Raspberry Pi OS Bookworm or later."

echo "Installing into $prefix."
# pip is also lost when the system moves to a new Python.
"$prefix/bin/python" -m pip --version >/dev/null 2>&1 || /usr/bin/python3 -m venv "$prefix"
bash "$checkout/systemd/pip-install.sh" "$prefix/bin/python" "$extras"

install -D -m 644 -t "$units" "$checkout"/systemd/bmsd{,-can@,-record,-trial}.service
if [[ $extras = *serve ]]; then
    install -m 644 -t "$units" "$checkout/systemd/bmsd-serve.service"
    install -d -m 700 /etc/bmsd/passwords
fi
if $serve; then systemctl --quiet enable bmsd-serve.service; fi
install -D -m 644 -t "$prefix/share/drop-ins" "$checkout"/systemd/drop-ins/*.conf
install -D -m 755 "$checkout/systemd/apply-config.sh" /usr/local/sbin/bmsd-apply-config
ln -sfn "$prefix/bin/bmsd" /usr/local/bin/bmsd
if [ -n "$vehicle" ]; then
    settings=("vehicle: $vehicle")
    if $listen_only; then settings+=("publish: false"); fi
    printf '%s\n' "${settings[@]}" >"$config"
fi
if $listen_only; then
    echo "bmsd will send no frames, but the adapter may still acknowledge those of others."
    echo "To send, set 'publish: true' in $config. Then run: sudo bmsd-apply-config"
fi
[ ! -d /run/systemd/system ] || systemctl daemon-reload

exec /usr/local/sbin/bmsd-apply-config
