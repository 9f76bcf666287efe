control_sources += files(
  'aliases.c', 'convert.c', 'monitor.c')
