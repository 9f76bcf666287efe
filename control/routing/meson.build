control_sources += files(
  'arena.c', 'routing.c', 'rules.c')
