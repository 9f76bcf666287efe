control_sources += files(
  'aliases.c', 'monitor.c')
