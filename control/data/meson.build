control_sources += files(
  'monitor.c')
