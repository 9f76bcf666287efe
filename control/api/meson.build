control_sources += files(
  'answer.c', 'api.c', 'calls.c', 'capture.c', 'drop.c', 'emergencies.c', 'explain.c',
  'listing.c', 'problems.c', 'repeaters.c', 'routes.c', 'server.c', 'sites.c', 'status.c', 'talkgroups.c',
  'trunks.c', )
