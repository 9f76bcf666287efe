cli_needs = [control]
cli_sources = files(
  'calls.c', 'check.c', 'drop.c', 'emergencies.c', 'events.c', 'explain.c', 'main.c', 'output.c', 'problems.c',
  'reload.c', 'repeaters.c', 'routes.c', 'run.c', 'sites.c', 'stats.c', 'status.c', 'talkgroups.c')
