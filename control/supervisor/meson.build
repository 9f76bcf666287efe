control_sources += files(
  'child.c', 'resources.c', 'setup.c', 'snapshot.c', 'supervisor.c')
