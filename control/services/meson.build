control_sources += files(
  'alerts/alerts.c', 'alerts/command.c', 'alerts/concerns.c', 'alerts/memory.c', 'alerts/message.c', 'alerts/outbox.c',
  'alerts/watch.c', 'alerts/webhook.c',
  'calls/record.c', 'calls/statistics.c', 'calls/writer.c', 'cluster/changes.c', 'cluster/follower.c',
  'cluster/mirror.c', 'cluster/redis.c', 'cluster/role.c', 'cluster/stream.c',
  'data/aliases.c', 'data/decoder.c', 'emergencies/emergencies.c',
  'health/health.c', 'health/loss.c', 'health/survey.c', 'history/recorder.c',
  'link/monitor.c', 'names/lists.c', 'state/file.c', 'state/records.c', 'state/walk.c')
