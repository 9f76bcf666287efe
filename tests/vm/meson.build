# The scenarios run in this order, which needs the fewest boots and installations.
vm_test_sources = files(
  '../support/main.c', '../support/rig.c', '../support/talk.c', 'dpdk.c', 'guest.c', 'scene.c',
  'upgrade.c', 'drivers.c', 'networks.c', 'interfaces.c', 'doctor.c', 'no_iommu.c', 'reboot.c', 'iommu.c')
