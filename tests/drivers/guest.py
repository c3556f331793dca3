"""Debian's kernel under QEMU, with no network. Its root is this machine's, read-only, under a layer in RAM."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

from support.live import Process, wait_for

_BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p", "overlay")
_INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
for module in $(cat /modules); do insmod /$module; done
mkdir -p /host /ram /root
mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /host
mount -t tmpfs ram /ram && mkdir /ram/upper /ram/work
mount -t overlay -o lowerdir=/host,upperdir=/ram/upper,workdir=/ram/work root /root
mount -t 9p -o trans=virtio,msize=512000 shared /root/mnt
mount -t proc proc /root/proc; mount -t sysfs sys /root/sys
mount -t devtmpfs dev /root/dev; mount -t tmpfs run /root/run
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
stty -echo; echo "The guest is up."
while read name; do
    chroot /root /bin/sh -e /mnt/$name </root/dev/null >/root/mnt/$name.log 2>&1
    echo "$name=$?."
done
"""


def unpacked_kernel(folder):
    """Downloads the kernel once. It is never installed."""
    if not (folder / "ready").exists():
        folder.mkdir(parents=True, exist_ok=True)
        package = re.search(r"Depends: (\S+)", _output("apt-cache", "depends", "linux-image-amd64"))[1]
        _output("apt-get", "download", package, cwd=folder)
        archive = next(folder.glob(f"{package}_*.deb"))
        _output("dpkg-deb", "--extract", archive, folder)
        archive.unlink()
        _output("/sbin/depmod", "--basedir", folder, _version(folder))
        (folder / "ready").touch()
    return folder


class Guest:
    """`shared` is its /mnt. Its /dev/ttyS1 is this machine's `serial_port`."""

    def __init__(self, kernel, shared):
        self.kernel, self.shared = kernel, shared
        self._commands = 0
        # fmt: off
        command = (
            "qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1536", "-smp", "2", "-no-reboot",
            "-nodefaults", "-display", "none", "-serial", "stdio", "-serial", "pty",
            "-kernel", next(kernel.glob("boot/vmlinuz-*")), "-initrd", self._ram_disk(),
            "-append", "console=ttyS0 loglevel=1 oops=panic panic=-1 mitigations=off",
            "-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
            "-virtfs", f"local,path={shared},mount_tag=shared,security_model=none",
        )
        # fmt: on
        self._qemu = Process(command, shared / "console.log", stdin=subprocess.PIPE)

    @property
    def serial_port(self):
        return self._qemu.says(r"/dev/pts/\d+")[0]

    def run(self, script, timeout_s=300):
        """Shell commands, which must succeed. Returns their output."""
        wait_for(lambda: self._has_said("The guest is up"), timeout_s)
        self._commands += 1
        name = f"command{self._commands}"
        (self.shared / name).write_text(script)
        self._qemu.popen.stdin.write(f"{name}\n".encode())
        self._qemu.popen.stdin.flush()
        status = wait_for(lambda: self._has_said(rf"{name}=(\d+)\."), timeout_s)[1]
        output = (self.shared / f"{name}.log").read_text(errors="replace")
        assert status == "0", f"{script}\n{output}"
        return output

    def load(self, module):
        self.run(f"modprobe --dirname {shlex.quote(str(self.kernel))} {module}")

    def install(self, package):
        """dpkg is shown only the package's own dependencies, as reading the whole database would take a minute."""
        needs = [need.split()[0] for need in _output("dpkg-deb", "--field", package, "Depends").split(",")]
        (self.shared / "status").write_text(_output("dpkg-query", "--status", *needs))
        shutil.copy(package, self.shared / "package.deb")
        self.run("""
            mount -t tmpfs database /var/lib/dpkg
            mkdir /var/lib/dpkg/info /var/lib/dpkg/updates
            cp /mnt/status /var/lib/dpkg
            dpkg --install /mnt/package.deb
        """)

    def close(self):
        self._qemu.popen.kill()
        self._qemu.popen.wait()

    def _has_said(self, pattern):
        assert self._qemu.popen.poll() is None, self._qemu.output
        return re.search(pattern, self._qemu.output)

    def _ram_disk(self):
        tree = self.shared / "ram-disk"
        (tree / "bin").mkdir(parents=True)
        shutil.copy("/bin/busybox", tree / "bin")
        needs = _output("/sbin/modprobe", "-d", self.kernel, "-S", _version(self.kernel), "-aD", *_BOOT_MODULES)
        modules = dict.fromkeys(re.findall(r"insmod (\S+)", needs))
        (tree / "modules").write_text(" ".join(Path(shutil.copy(module, tree)).name for module in modules))
        (tree / "init").write_text(_INIT)
        (tree / "init").chmod(0o755)
        subprocess.run("find . | /bin/busybox cpio -o -H newc >../ram-disk.cpio", shell=True, check=True, cwd=tree)
        return self.shared / "ram-disk.cpio"


def _version(kernel):
    return next(kernel.glob("boot/vmlinuz-*")).name.removeprefix("vmlinuz-")


def _output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
