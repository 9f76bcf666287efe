control_sources += files(
  'changes.c', 'mirror.c', 'role.c')
