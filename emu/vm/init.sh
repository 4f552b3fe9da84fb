#!/busybox sh
# shellcheck shell=dash
# The initramfs's first process. It lays a writable layer over the host's files and hands over to airbed.
set -e
echo "airbed: the guest is running" # the host waits for these words
export PATH=/bin
/busybox mkdir -p /bin /proc /host /layer /root
/busybox mount -t proc proc /proc
/busybox --install -s /bin
for module in /modules/*; do
	insmod "$module"
done

share=ro,trans=virtio,version=9p2000.L,msize=512000,cache=loose
mount -t 9p -o $share host /host
mount -t tmpfs -o mode=755 layer /layer
mkdir /layer/upper /layer/work
mount -t overlay -o lowerdir=/host,upperdir=/layer/upper,workdir=/layer/work root /root

cd /root
mount -t proc proc proc
mount -t sysfs sysfs sys
mount -t bpf bpf sys/fs/bpf
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t devtmpfs dev dev
mount -t tmpfs -o mode=755 run run
bin=run/airbed-vm/bin
modules=usr/lib/modules/$(uname -r)
[ -L lib ] || modules=${modules#usr/}
mkdir -p dev/pts dev/shm $bin "$modules"
mount -t devpts -o gid=5,mode=620,ptmxmode=666 devpts dev/pts
mount -t tmpfs shm dev/shm
mount -t 9p -o $share modules "$modules"
# Removable disks are the one part of the host's /run that holds users' files.
if [ -d /host/run/media ]; then
	mkdir run/media
	mount -o bind /host/run/media run/media
fi
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr

cp /airbed /busybox $bin
for tool in modprobe lsmod rmmod; do
	ln -s busybox $bin/$tool
done
echo /$bin/modprobe >proc/sys/kernel/modprobe
# A chroot would not do: the kernel refuses user namespaces inside one.
exec switch_root /root /$bin/airbed "${agent:?set by the kernel command line}"
