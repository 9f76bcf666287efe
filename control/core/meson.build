control_sources += files(
  'access.c', 'admission.c', 'choices.c', 'codec.c', 'drop_log.c', 'dynamic.c', 'endpoints.c', 'faults.c', 'feed.c',
  'holds.c', 'hub.c', 'locals.c', 'paths.c', 'placement.c', 'problems.c', 'reload.c', 'repeaters.c', 'rings.c',
  'routing/arena.c', 'routing/lists.c', 'routing/routing.c', 'routing/rules.c', 'saved.c', 'steps.c',
  'text_formats.c', 'work_queue.c')

control_sources += files('trunks/drops.c', 'trunks/listing.c', 'trunks/names.c', 'trunks/sockets.c', 'trunks/trunks.c')
