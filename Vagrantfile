# vagrant up && vagrant ssh -c 'airbed run'
#
# This folder is /vagrant in the machine, and logins start there, so results appear in runs/.
# AIRBED_VM_CPUS and AIRBED_VM_MEMORY (in MiB) size the machine; AIRBED_BOX names another Debian or Ubuntu box.

cpus = Integer(ENV.fetch("AIRBED_VM_CPUS", 2))
memory = Integer(ENV.fetch("AIRBED_VM_MEMORY", 4096))
arm = RbConfig::CONFIG["host_cpu"].match?(/aarch64|arm64/)

Vagrant.configure("2") do |config|
  config.vm.hostname = "airbed"
  # This box has VirtualBox's guest additions, without which the folder would sync one way only.
  config.vm.box = ENV.fetch("AIRBED_BOX", "bento/debian-12")

  config.vm.provider "virtualbox" do |virtualbox|
    virtualbox.cpus = cpus
    virtualbox.memory = memory
  end

  config.vm.provider "libvirt" do |libvirt, override|
    override.vm.box = ENV.fetch("AIRBED_BOX", arm ? "cloud-image/debian-12" : "debian/bookworm64")
    libvirt.cpus = cpus
    libvirt.memory = memory
    # Unlike NFS, virtiofs needs no server on the host and no password. It does need shared memory.
    override.vm.synced_folder ".", "/vagrant", type: "virtiofs"
    libvirt.memorybacking :source, type: "memfd"
    libvirt.memorybacking :access, mode: "shared"
    if arm
      # The provider's defaults describe a PC: a BIOS, an APIC, a PS/2 mouse and a Cirrus card.
      libvirt.machine_arch = "aarch64"
      libvirt.machine_type = "virt"
      libvirt.loader = ENV.fetch("AIRBED_VM_FIRMWARE", "/usr/share/AAVMF/AAVMF_CODE.fd")
      libvirt.nvram = "/var/lib/libvirt/qemu/nvram/#{File.basename(__dir__)}_airbed_VARS.fd"
      libvirt.features = ["acpi"]
      libvirt.inputs = []
      libvirt.graphics_type = "none"
      libvirt.cpu_mode = "host-passthrough"
    end
    if !File.exist?("/dev/kvm") || ENV["AIRBED_VM_ACCEL"] == "tcg"
      libvirt.driver = "qemu"
      libvirt.cpu_mode = "custom"
      libvirt.cpu_model = arm ? "cortex-a72" : "qemu64"
      override.vm.boot_timeout = 900
    end
  end

  # Logging in again afterwards picks up a changed user ID.
  config.vm.provision "shell", inline: "bash /vagrant/scripts/provision", reset: true
end
