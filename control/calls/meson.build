control_sources += files(
  'archive.c', 'emergencies.c', 'history.c', 'journal.c', 'parrot.c', 'record.c')
