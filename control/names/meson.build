control_sources += files(
  'names.c', 'watch.c')
