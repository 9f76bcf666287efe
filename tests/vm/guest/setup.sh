#!/bin/bash
# Runs once in the guest's root. Every process is slow to start under emulation, so what no test needs is masked.
set -euo pipefail
cd "$(dirname "$0")"

install agent.sh /usr/local/sbin/agent
install -m 644 agent.service /etc/systemd/system/
install -m 644 names.rules /etc/udev/rules.d/70-names.rules
systemctl enable agent
echo guest >/etc/hostname

systemctl mask {apt-daily,apt-daily-upgrade,dpkg-db-backup,e2scrub_all,fstrim,systemd-tmpfiles-clean}.timer \
    {dev-mqueue,sys-fs-fuse-connections,sys-kernel-config,sys-kernel-debug,sys-kernel-tracing}.mount getty.target \
    {e2scrub_reap,modprobe@,systemd-binfmt,systemd-journal-flush,systemd-logind,systemd-modules-load}.service \
    systemd-{pstore,random-seed,remount-fs,sysusers,update-utmp,update-utmp-runlevel,user-sessions}.service

mkdir -p /etc/systemd/system-generators
for generator in /lib/systemd/system-generators/*; do
    ln -sf /dev/null "/etc/systemd/system-generators/${generator##*/}"
done

for rules in /lib/udev/rules.d/*; do
    case ${rules##*/} in
    50-udev-default.rules | 80-drivers.rules | 80-net-setup-link.rules | 99-systemd.rules) ;;
    *) ln -sf /dev/null "/etc/udev/rules.d/${rules##*/}" ;;
    esac
done

printf 'blacklist %s\n' acpi_cpufreq aesni_intel button crc32_pclmul crct10dif_pclmul edac_mce_amd evdev \
    ghash_clmulni_intel lpc_ich pcspkr powernow_k8 qemu_fw_cfg sha1_ssse3 sha256_ssse3 sha512_ssse3 \
    >/etc/modprobe.d/unneeded.conf
