control_sources += files(
  'watch.c')
