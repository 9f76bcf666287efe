control_sources += files(
  'aliases.c', 'fair_table.c', 'monitor.c')
