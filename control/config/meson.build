control_sources += files(
  'finish.c', 'keys.c', 'lists.c', 'parse.c', 'ranges.c', 'scalars.c', 'show.c')
