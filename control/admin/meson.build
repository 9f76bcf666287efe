control_sources += files(
  'commands/answer.c', 'commands/api.c', 'commands/calls.c', 'commands/capture.c', 'commands/drop.c',
  'commands/ranking.c', 'commands/search.c', 'commands/turns.c',
  'commands/emergencies.c', 'commands/explain.c', 'commands/listing.c', 'commands/problems.c',
  'commands/protocols.c', 'commands/repeaters.c', 'commands/routes.c', 'commands/sites.c',
  'commands/status.c', 'commands/talkgroups.c', 'configs.c', 'http/http.c', 'http/live.c', 'http/metrics.c',
  'http/stream.c', 'socket.c')
