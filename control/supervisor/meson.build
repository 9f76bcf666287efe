control_sources += files(
  'child.c', 'interface.c', 'late_address.c', 'roles.c', 'vigil.c',
  'resources.c', 'setup.c', 'snapshot.c', 'supervisor.c')
