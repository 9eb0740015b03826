#!/usr/bin/env bash
# Tests the AVX-512 kernels on a machine that lacks them. qemu cannot emulate
# them, so this boots Debian's kernel in Bochs.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

root=()
((EUID == 0)) || root=(sudo)
"${root[@]}" apt-get update -qq
"${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
	bochs bochs-term bochsbios cpio isolinux syslinux-common vgabios xorriso >/dev/null

mkdir -p "$scratch"/{disc,guest/dev,guest/tmp}
CGO_ENABLED=0 go test -c -ldflags='-s -w' -o "$scratch/guest/" ./multigrid/internal/kernel ./multigrid ./models/radiative
cd "$scratch"
apt-get download -qq busybox-static "$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends/ { print $2; exit }')" 2>/dev/null
dpkg-deb --fsys-tarfile linux-image-*.deb | tar -xO --wildcards './boot/vmlinuz-*' >disc/vmlinuz
dpkg-deb --fsys-tarfile busybox-static*.deb | tar -xO --wildcards '*bin/busybox' >guest/busybox

cat >guest/init <<'END'
#!/busybox sh
export TAPEGRID_KERNELS=avx512
/kernel.test &&
	/multigrid.test -test.short -test.run 'Kernel|Transpose|Dense|Residual|Rough|Sources|Air|HandEqualsAuto' &&
	/radiative.test -test.run OffCentreSource &&
	echo "AVX-512 passed"
/busybox poweroff -f
END
chmod +x guest/{busybox,init}
(cd guest && find . | cpio --quiet -o -H newc) >disc/initrd

# Bochs misreports the size of compacted register state, and Linux would then turn AVX off.
cat >disc/isolinux.cfg <<'END'
DEFAULT linux
LABEL linux
KERNEL vmlinuz
APPEND initrd=initrd console=ttyS0,115200 loglevel=1 noxsaves clearcpuid=xsavec,xsaves mitigations=off cryptomgr.notests
END
cp /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 disc
xorriso -as mkisofs -quiet -o disc.iso -b isolinux.bin -no-emul-boot -boot-load-size 4 -boot-info-table disc 2>/dev/null

cat >bochsrc <<'END'
megs: 768
cpu: model=corei7_skylake_x, ips=200000000, reset_on_triple_fault=0
romimage: file=/usr/share/bochs/BIOS-bochs-latest
vgaromimage: file=/usr/share/vgabios/vgabios.bin
ata0-master: type=cdrom, path=disc.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=console
display_library: term
sound: driver=dummy
END
# Debian's Bochs starts in its debugger, needs a terminal, and counts switching off as a failure.
printf 'continue\nquit\n' >debugger
TERM=vt100 timeout 900 script -qc 'bochs -q -f bochsrc -rc debugger' /dev/null </dev/null >/dev/null || true
cat console
grep -q 'AVX-512 passed' console
