control_sources += files(
  'file.c', 'records.c')
