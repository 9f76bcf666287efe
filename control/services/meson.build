control_sources += files(
  'calls/record.c', 'calls/statistics.c', 'calls/writer.c', 'cluster/changes.c', 'cluster/follower.c',
  'cluster/mirror.c', 'cluster/redis.c', 'cluster/role.c', 'cluster/stream.c',
  'data/aliases.c', 'data/decoder.c', 'emergencies/emergencies.c',
  'health/health.c', 'health/loss.c', 'health/survey.c',
  'link/monitor.c', 'names/lists.c', 'state/file.c', 'state/records.c', 'state/walk.c')
