#!/usr/bin/env bash
# build_image.sh FOLDER: makes FOLDER/{vmlinuz,initrd,disk}, a small Debian with bmsd installed by its own installer.
# FOLDER/wheels has what pip needs, and FOLDER/{drive,parked}.log the frames to play. Nothing outside FOLDER changes.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
cd "$1"
root=$PWD/root
suite=bookworm # as Raspberry Pi OS with Python 3.11

in_root() {
    chroot "$root" env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/srv/wheels "$@"
}

# The host's mirror and its way of reaching it. With no mirror, mmdebstrap takes Debian's.
# shellcheck disable=SC2016 # apt expands it
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $suite" | sed -n 1p)
{ apt-config dump | grep -iE '^Acquire::(Check-|https?::Proxy)' || true; echo 'Acquire::Retries "5";'; } >apt.conf

# The kernel is only fetched, since installing it would unpack 400 MB of drivers.
# shellcheck disable=SC2016 # the hook's shell expands them
mmdebstrap --quiet --mode=root --variant=apt --skip=chroot/mount --aptopt="$PWD/apt.conf" \
    --include=systemd-sysv,udev,dbus,kmod,iproute2,can-utils,python3-venv,tiny-initramfs-core \
    --customize-hook='export APT_CONFIG=$MMDEBSTRAP_APT_CONFIG; cd "$1/tmp" &&
        apt-get download $(apt-cache depends linux-image-amd64 | sed -n "s/.*Depends: //p") &&
        mv ./*.deb ../../kernel.deb' \
    "$suite" "$root" ${mirror:+"$mirror"}

drivers=(block/virtio_blk net/can usb/class usb/common usb/core usb/host usb/serial virtio)
modules=("${drivers[@]/#/drivers/}" crypto fs/ext4 fs/jbd2 fs/mbcache lib net/can)
printf '*/kernel/%s*\n' "${modules[@]}" >wanted
mkdir kernel
dpkg-deb --fsys-tarfile kernel.deb | tar -x -C kernel --wildcards '*/vmlinuz-*' '*/modules.*' --files-from wanted
mv kernel/boot/vmlinuz-* vmlinuz
mv kernel/lib/modules "$root/usr/lib/"
version=$(basename "$root"/usr/lib/modules/*)
in_root depmod "$version"
in_root mktirfs -o /initrd -m no -M no --include-modules=virtio_pci,virtio_blk,crc32c_generic,ext4 "$version"
mv "$root/initrd" initrd

mkdir "$root/srv/bmsd"
tar -c -C "$here/../.." --exclude=__pycache__ bmsd firmware_bridge models systemd pyproject.toml README.md LICENSE |
    tar -x -C "$root/srv/bmsd"
mv wheels drive.log parked.log "$root/srv/"
chmod 755 "$root" # the installer tries the model as nobody
in_root /srv/bmsd/systemd/install.sh --vehicle leaf_ze0 --serve
# An upgrade, with a file to replace and another vehicle asked for. The guest checks that the config has stayed.
echo 'raise SystemExit("the upgrade left old code")' >"$root/opt/bmsd/lib/python3.11/site-packages/bmsd/errors.py"
in_root /srv/bmsd/systemd/install.sh --vehicle kona
rm -r "$root/srv/wheels"

cp "$here/agent.py" "$root/srv/"
cp "$here/agent.service" "$root/etc/systemd/system/"
in_root systemctl --quiet enable agent.service
# The page's check starts it. Until then it would take time from the daemon.
in_root systemctl --quiet is-enabled bmsd-serve.service
in_root systemctl --quiet disable bmsd-serve.service
# They would only take time from the one emulated core.
in_root systemctl --quiet mask getty.target timers.target e2scrub_reap.service systemd-logind.service
mke2fs -q -t ext4 -d "$root" disk 1G
rm -r "$root" kernel kernel.deb
