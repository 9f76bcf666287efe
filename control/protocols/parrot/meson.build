control_sources += files(
  'parrot.c')
